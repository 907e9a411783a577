import pytest
from sample_events import SAVED

from stormfit.errors import InputError
from stormfit.io.run_file import load_run

STEPS = "step\n8.0 51.4198405287 103.495733281 ; x\n5.0 35.0 -90.0\n3.0 21.2132034356 -45.0\n"


def card(keys="", field=STEPS, free="0", rest="e.dat"):
    namelist = f" &ShPars X_max=1\n{keys}\n x_MAX=650. ! a/b & c\n &end"
    return f"nu_min=30 café\n{namelist}\n\n 10, -20 ,0\n{field}\n{free}\n{rest}\n"


@pytest.fixture
def read(tmp_path):
    folder = tmp_path / "run"
    folder.mkdir()
    (folder / "e.dat").write_text("!GiaId: 1\n")

    def read(data):
        (folder / "r.in").write_bytes(data.encode() if isinstance(data, str) else data)
        return load_run(folder / "r.in")

    return read


def values(tables):
    return [parameter.value for table in tables for _, parameter in table if parameter]


def free(table):
    return [key for key, parameter in table if getattr(parameter, "fixed", True) is False]


def test_keys_that_are_left_out_have_the_defaults_of_mgmr3d(read):
    run = read(card())
    shower, site, model = run.shower, run.site, run.model
    assert (shower.xmax_gcm2.value, shower.x0_gcm2.value, shower.width_gcm2.value) == (650, 50, 100)
    assert (site.ground_m, site.inclination_deg, site.declination_deg) == (0, 0, 0)
    assert site.b_field_ut == pytest.approx(40.028, abs=1e-3)
    assert (model.smoothing_form, model.smoothing.value, model.moliere_m.value) == ("logistic", 2, 27)
    assert (model.charge_excess.value, model.drift_limit.value) == (0.25, 0.24)
    assert (run.observation.band_mhz, run.observation.window_ns) == ((30, 80), 55)
    assert [part.value for part in shower.core_m] == [-10, 20]
    assert (run.fit.optimise, shower.zenith_deg, run.notes) == (False, None, ())


@pytest.mark.parametrize("kind", SAVED)
def test_an_input_file_reads_the_same_however_it_was_saved(read, kind):
    assert read(SAVED[kind](card())) == read(card())


def test_a_slash_tabs_and_fortran_spellings_change_nothing(read):
    spelt = card("rh0=2.92D-4, Fit_StI=F, OutFileLabel='a/b!'").replace("&end", "/").replace(" ", "\t")
    assert read(spelt) == read(card())


def test_steps_are_summed_to_the_fields_that_the_manual_prints(read):
    assert values(read(card()).layer) == pytest.approx([8, 51.42, 103.5, 5, 19.209, 128.7, 3, 3, 0], abs=0.05)


def test_stpv_rows_are_fields_and_line_rows_are_nodes(read):
    assert values(read(card(field="stpv\n6 50 10\n3 -20 30\n")).layer) == [6, 50, 10, 3, 20, 210]
    run = read(card(field="line\n0 5 0\n6 50 10\n", free="11 19 26 0"))
    assert values(run.node) == [0, 5, 0, 6, 50, 10]
    assert [free(node) for node in run.node] == [["field_kvm"], ["height_km", "angle_deg"]]


@pytest.mark.parametrize("field", ["none\n", "none", "step\n", "xstep\n6 50 10\n3 20 30\n"])
def test_another_word_or_no_rows_mean_no_field(read, field):
    run = read(card(field=field, free="4, 9, 10, 0"))
    assert (run.layer, run.fit.layers, free(run.shower)) == ((), 0, ["xmax_gcm2"])
    assert run.data.event.endswith("e.dat")


def test_the_free_list_ends_at_the_first_smaller_number(read):
    run = read(card(free="1, 4, 9, 12, 17, 21  -3, 22"))
    assert (free(run.model), free(run.shower)) == (["charge_excess"], ["xmax_gcm2"])
    assert [part.fixed for part in run.shower.core_m] == [False, True]
    assert [free(layer) for layer in run.layer] == [[], ["top_km"], ["field_kvm", "angle_deg"]]
    assert (run.fit.optimise, run.notes) == (True, ())


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (card(free="15 19 0"), "each layer's own field"),
        (card(free="4 7 14 0"), "7, 14"),
        (card("F_lim=0.5", free="4 0"), "raised to 52 kV/m"),
        (card("Azi_B=0"), "Azi_B = 0"),
        (card("RnrmA=3"), "RnrmA"),
        (card().replace("nu_min=30", "nu_min=50, J0Q=0.2"), "nu_min, J0Q on line 1 of r.in"),
        (card().replace("&end", "/ u0=3"), "u0 on line 5"),
        (card(rest="e.dat\nX_max = 500"), "X_max on line 15"),
        (card("R_0=0.2"), "does not set RL_param"),
        (card("X_max2=500"), "does not set Energy_sh2"),
        (card("NoisePower=1e-9"), "does not set Intensity_Weight"),
        (card("nu_max=150"), "cuts the band off at 100 MHz"),
        (card(free="4 11 9 10"), "ends before '9'"),
        (card(free="4 11-13"), "ends before '11-13'"),
        (card(field="step 1.5\n6 50 10\n"), "The number after step"),
        (card(field="stp\n6 50 10\n"), "since 'stp' means no field"),
        (card(field="stpv\n6 50 10\n5.6 9 9\n"), "less than 0.5 km apart"),
        (card(field="stpv\n9 1 1\n8 1 1\n7 1 1\n6 1 1\n5 1 1\n"), "All 5 rows"),
        (card(field="line\n1 5 0\n6 50 10\n4 9 9"), "line 11 does not rise"),
        (card(rest="e.dat\ngrid -10\ngrid -20"), "only the last"),
    ],
)
def test_what_means_something_else_here_is_noted(read, text, note):
    (only,) = read(text).notes
    assert note in only


@pytest.mark.parametrize("between", ["&end\n\n&ShPars", "/ &ShPars", "\n&ShPars"])
def test_a_second_group_is_named_and_not_read(read, between):
    run = read(card().replace("&end", f"{between} X_max=500, J0Q=0.1\n&end"))
    assert run.updated(notes=[]) == read(card())
    assert "X_max, J0Q on line" in run.notes[0] and "a second &ShPars group is not read" in run.notes[0]


@pytest.mark.parametrize(
    "entries",
    [
        "Fit_StI=.true, J0Q=0.3",
        "Fit_StI=Tr J0Q=3-1",
        "Fit_StI=true.; J0Q=3q-1;",
        "Fit_StI=1*.T., J0Q=1*.3, u0=1*, lamx=,,",
        "Fit_StI\n= T J0Q =\n+.03D+1",
        "Fit_StI=T, J0Q=0.3, OutFileLabel='it''s a=b', AlternativeSmooth=.fals",
    ],
)
def test_what_gfortran_reads_is_read(read, entries):
    """Each of these was tried with gfortran 12."""
    assert read(card(entries)) == read(card("Fit_StI=.true., J0Q=0.3"))


def test_a_namelist_may_start_within_a_line(read):
    assert read(card().replace("café\n", "")) == read(card())


@pytest.mark.parametrize("end", ["0 0 0", "-1", "end", "-----", "! no more", "! 2.0 5 5\n"])
@pytest.mark.parametrize("mode", ["steps", "stpv"])
def test_any_line_that_is_no_layer_ends_the_rows(read, mode, end):
    clean = read(card(field=f"{mode[:4]}\n7 40 10\n3 20 80\n", free="4 9 10"))
    assert read(card(field=f"{mode}\n7 40 10\n3 20 80\n{end}", free="4 9 10")) == clean


def test_the_last_row_that_mgmr3d_has_room_for_needs_no_end(read):
    layers, nodes = "stpv\n8 1 1\n6 2 2\n4 3 3\n2 4 4", "line\n" + "\n".join(f"{k} 5 5" for k in range(7))
    for field in (layers, nodes, "none"):
        assert read(card(field=field, free="4 9 10")) == read(card(field=field + "\n", free="4 9 10\n"))
    assert read(card(field=nodes[:-6] + "\n0 0 0")) == read(card(field=nodes[:-6] + "\n"))


def test_layers_are_sorted_and_the_free_list_counts_them_as_written(read):
    run = read(card(field="stpv\n3 20 30\n8 10 0\n6 50 10\n", free="11 16 21"))
    assert values(run.layer) == [8, 10, 0, 6, 50, 10, 3, 20, 30]
    assert [free(layer) for layer in run.layer] == [["field_kvm"], ["angle_deg"], ["top_km"]]
    assert run.notes == ()
    steps = read(card(field="step\n3 20 180\n6 50 0\n", free="15 19"))
    assert values(steps.layer) == pytest.approx([6, 50, 0, 3, 30, 0])
    assert steps.notes == ()  # the lowest step is free, which moves no other layer


def test_the_profile_of_r_and_l_has_defaults_and_takes_the_numbers_2_and_3(read):
    run = read(card("RL_param=T", free="3"))
    assert (run.shower.r.value, run.shower.l_gcm2.value, free(run.shower)) == (0.28, 215, ["l_gcm2"])
    assert run.notes == ()


def test_an_input_file_means_the_cloud_and_the_likelihood_of_mgmr3d(read):
    run = read(card())
    assert (run.model.cloud, run.fit.likelihood, run.fit.loss) == ("v5", "default", "squares")
    assert not run.fit.model_error and run.to_dict()["model"]["cloud"] == "v5"


def test_all_faults_are_named_at_once(read):
    text = card("lamxx=3, J0Q=a\nX_0 50\nSelectFh=2", field="step\n6 50\n3 x 1\n")
    parts = ["6 faults", "3: lamxx", "3: J0Q", "4: 'X_0 50'", "5: SelectFh", "11: '6 50'", "12: '3 x 1'"]
    with pytest.raises(InputError, match=".*".join(parts)):
        read(text)


def test_the_other_keys_reach_their_tables(read):
    run = read(
        card(
            "RL_param=.true., R_0=0.3, L_0=210, Energy_sh=2e8, Energy_sh2=5e7, MoliereRadius=0, Zen_B=27\n"
            "Azi_B=-100, AlternativeSmooth=T, StParRange=-11, Fit_StI=.true., F_lim=1.5, Intensity_Weight=T"
        )
    )
    assert (run.shower.r.value, run.shower.l_gcm2.value, run.second_bump.weight.value) == (0.3, 210, 0.25)
    assert (run.site.inclination_deg, run.site.declination_deg) == (63, 10)
    assert (run.model.moliere_m, run.model.smoothing_form, run.observation.window_ns) == (None, "depth", 0)
    assert (run.fit.likelihood, run.fit.max_field_kvm) == ("intensity", 150)
    assert (run.data.sigma_fraction, run.data.sigma_floor) == (0.1, 1)
    data = read(card("Intensity_Weight=T, NoisePower=2e-9")).data
    assert (data.noise_power, data.noise_samples) == (2e-9, 11)


def test_requests_are_read_and_notes_are_not(read):
    output = read(
        card(rest="e.dat\n\ngrid -20.\ngrid= 25\n!dist 1\n--dist 2\ndist 100 'f'\ntheta 90.\n4, 5")
    ).output
    assert dict(output) == {"grid_step_m": 20, "star_step_m": 25, "distances_m": (100,), "angles_deg": (90,)}


def test_the_event_is_found_with_backslashes_without_suffix_and_in_a_sibling_folder(tmp_path, read):
    (tmp_path / "my data").mkdir()
    (tmp_path / "my data" / "f.dat").touch()
    run = read(card(rest='"..\\my data\\f" "Results"'))
    assert (tmp_path / "my data" / "f.dat").samefile(run.data.event) and run.notes == ()
    moved = read(card(rest="data/f.dat"))
    assert (tmp_path / "my data" / "f.dat").samefile(moved.data.event) and "read instead" in moved.notes[0]


def test_without_its_event_a_run_has_the_direction_of_the_namelist(read):
    run = read(card("Zen_sh=20, Azi_sh=30", rest="absent.dat"))
    assert (run.data.event, run.shower.zenith_deg, run.shower.azimuth_deg) == (None, 20, 30)
    assert run.data.keep_direction and "does not exist" in run.notes[0]


FAULTS = {
    "line 3: SelectFh": card("SelectFh=2"),
    "line 3: XDepAlpha": card("XDepAlpha=0.1"),
    "line 3: IntegrateCurrent": card("IntegrateCurrent=0.01"),
    "line 3: Voltages": card("Voltages=.true."),
    "line 3: MyFork is not a supported key": card("MyFork=1"),
    "line 3: .* did you mean MoliereRadius": card("MolierRadius=1"),
    "line 3: J0Q = .* one number": card("J0Q=0,21"),
    "line 3: J0Q = NaN": card("J0Q=NaN"),
    "line 3: Fit_StI = 1 ": card("Fit_StI=1"),
    "line 3: '\\*' has no place": card("J0Q=999999999*1"),
    "line 3: from nu_max, .*band_mhz": card("nu_max=8000000"),
    "line 3: RL_param needs": card("RL_param=T, R_0=0"),
    "line 7: .* put &end before it": card().replace("&end", ""),
    "line 7: commas separate": card().replace("10, -20 ,0", "10,5 -20,5"),
    "line 8: MGMR3D takes 'Step' to mean no field": card(field="Step\n6 50 10\n"),
    "line 10: this node lies no higher": card(field="line\n6 50 10\n3 9 9\n"),
    "line 9: '6 50' does not start with 3 numbers": card(field="step\n6 50\n"),
    "line 13: 'all' is not a list": card(free="all"),
    "the file ends before the shift": "&ShPars /",
    "no namelist": "step\n",
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_or_unsupported_physics_is_named_with_its_line(read, message):
    with pytest.raises(InputError, match=rf"r\.in.*{message}"):
        read(FAULTS[message])


def test_the_test_cases_of_mgmr3d_load_unchanged(real_data):
    first, second = (load_run(real_data / "mgmr3d-input" / f"TestCase{n}.in") for n in ("", "2"))
    printed = [6.58, 50, 118.4, 4.546, 90.566, -112.544, 3.597, 97.6, -56.774]
    assert values(first.layer) == pytest.approx(printed, abs=1e-3)
    assert [part.value for part in first.shower.core_m] == [57.41, 113.28]
    assert (first.fit.optimise, first.output.grid_step_m, first.output.distances_m) == (False, 20, (100, 150))
    assert values([second.second_bump]) == pytest.approx([500, 200, 10, 0.73], abs=1e-3)
    assert second.layer == () and second.data.event.endswith("data_275251207_cut.dat")


def test_a_second_bump_has_the_kind_of_shape_that_the_first_has(read):
    bump = read(card("RL_param=T, R_0=0.25, L_0=225, Energy_sh2=5e8, L_02=200")).second_bump
    assert (bump.r.value, bump.l_gcm2.value, bump.x0_gcm2, bump.weight.value) == (0.28, 200, None, 0.5)


def test_a_grid_of_one_metre_or_less_asks_for_the_default_step(read):
    output = read(card(rest="e.dat\ngrid -1\ngrid 0")).output
    assert (output.grid_step_m, output.star_step_m) == (25, 25)
