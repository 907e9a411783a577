// Geant4 carries vertical showers of electrons and positrons through the air and fields of a table, and
// writes their tracks for stormfit to radiate. particles_geant4.py builds and drives it.
//
//     transport TABLE TRACKS SHOWERS ENERGY_MEV START_M LONGEST_STEP_M
//
// TABLE holds the magnetic force, and then the density and the electric force of each slab from the ground
// up, in MeV/m and g/cm² per metre. The axes are the shower's: s runs down. A track is ten floats: x, y, s
// and the lag at its start, the same at its end, the charge, and the half of the particles that it is in.
#include <G4Box.hh>
#include <G4ChordFinder.hh>
#include <G4DormandPrince745.hh>
#include <G4ElectroMagneticField.hh>
#include <G4Electron.hh>
#include <G4EmParameters.hh>
#include <G4EmStandardPhysics_option4.hh>
#include <G4EqMagElectricField.hh>
#include <G4FieldManager.hh>
#include <G4IntegrationDriver.hh>
#include <G4NistManager.hh>
#include <G4PVPlacement.hh>
#include <G4ParticleGun.hh>
#include <G4Positron.hh>
#include <G4ProductionCutsTable.hh>
#include <G4RunManager.hh>
#include <G4StepLimiterPhysics.hh>
#include <G4SystemOfUnits.hh>
#include <G4TransportationManager.hh>
#include <G4UserLimits.hh>
#include <G4UserSteppingAction.hh>
#include <G4VModularPhysicsList.hh>
#include <G4VUserDetectorConstruction.hh>
#include <G4VUserPrimaryGeneratorAction.hh>
#include <algorithm>
#include <cstdio>
#include <fstream>
#include <vector>

using CLHEP::c_light;
using CLHEP::electron_mass_c2;

// The cuts are stormfit's.
const double SLAB = 100 * m, ELECTRON_CUT = 0.4 * MeV, PHOTON_CUT = 1 * MeV, MAX_LAG = 150 * m;

struct Slab {
    double density, electric[3];
};
static std::vector<Slab> slabs;
static double magnetic[3];

struct Field : G4ElectroMagneticField {
    G4bool DoesFieldChangeEnergy() const override { return true; }
    void GetFieldValue(const G4double at[4], G4double *out) const override {
        const Slab &slab = slabs[std::clamp(int(-at[2] / SLAB), 0, int(slabs.size()) - 1)];
        for (int i = 0; i < 3; i++) {
            out[i] = magnetic[i] * MeV / m / c_light;
            out[i + 3] = slab.electric[i] * megavolt / m;
        }
    }
};

struct Air : G4VUserDetectorConstruction {
    double longest_step;
    explicit Air(double longest_step) : longest_step(longest_step) {}

    G4VPhysicalVolume *Construct() override {
        auto nist = G4NistManager::Instance();
        auto box = new G4Box("world", 4 * km, 4 * km, (slabs.size() + 1) * SLAB);
        auto world = new G4LogicalVolume(box, nist->FindOrBuildMaterial("G4_Galactic"), "world");
        for (size_t i = 0; i < slabs.size(); i++) {
            auto name = "air" + std::to_string(i);
            auto gas = nist->BuildMaterialWithNewDensity(name, "G4_AIR", slabs[i].density * g / cm2 / m);
            auto slab = new G4LogicalVolume(new G4Box(name, 3 * km, 3 * km, SLAB / 2), gas, name);
            slab->SetUserLimits(new G4UserLimits(longest_step));
            new G4PVPlacement(nullptr, {0, 0, -(i + 0.5) * SLAB}, slab, name, world, false, 0);
        }
        return new G4PVPlacement(nullptr, {}, world, "world", nullptr, false, 0);
    }

    void ConstructSDandField() override {
        auto field = new Field;
        auto stepper = new G4DormandPrince745(new G4EqMagElectricField(field), 8);
        auto manager = G4TransportationManager::GetTransportationManager()->GetFieldManager();
        manager->SetDetectorField(field);
        manager->SetChordFinder(new G4ChordFinder(new G4IntegrationDriver<G4DormandPrince745>(1 * mm, stepper, 8)));
        manager->GetChordFinder()->SetDeltaChord(20 * cm);
        manager->SetDeltaIntersection(1 * mm);
        manager->SetDeltaOneStep(1 * mm);
    }
};

struct Gun : G4VUserPrimaryGeneratorAction {
    double energy, start;
    bool electron = false;
    Gun(double energy, double start) : energy(energy), start(start) {}

    void GeneratePrimaries(G4Event *event) override {
        electron = !electron;
        G4ParticleGun gun(electron ? (G4ParticleDefinition *)G4Electron::Definition() : G4Positron::Definition());
        gun.SetParticleEnergy(energy);
        gun.SetParticlePosition({0, 0, -start});
        gun.SetParticleMomentumDirection({0, 0, 1});
        gun.SetParticleTime(-start / c_light);
        gun.GeneratePrimaryVertex(event);
    }
};

struct Steps : G4UserSteppingAction {
    FILE *tracks;
    bool half = false;
    explicit Steps(FILE *tracks) : tracks(tracks) {}

    static double lag(const G4StepPoint *point) { return point->GetGlobalTime() * c_light - point->GetPosition().z(); }

    // In an electric field Geant4 times the chord. The pulse needs the time of the scattered path.
    static void retime(const G4Step *step) {
        double kinetic = step->GetPreStepPoint()->GetKineticEnergy();
        double gamma = 1 + (kinetic + std::max(0.0, kinetic - step->GetTotalEnergyDeposit())) / 2 / electron_mass_c2;
        double speed = c_light * std::sqrt(1 - 1 / (gamma * gamma));
        double time = step->GetPreStepPoint()->GetGlobalTime() + step->GetStepLength() / speed;
        step->GetPostStepPoint()->SetGlobalTime(time);
        step->GetTrack()->SetGlobalTime(time);
        for (auto made : *step->GetSecondaryInCurrentStep()) const_cast<G4Track *>(made)->SetGlobalTime(time);
    }

    void write(const G4StepPoint *point) {
        auto at = point->GetPosition() / m;
        float row[] = {float(at.x()), float(at.y()), float(at.z()), float(lag(point) / m)};
        std::fwrite(row, sizeof row, 1, tracks);
    }

    void UserSteppingAction(const G4Step *step) override {
        G4Track *particle = step->GetTrack();
        const G4StepPoint *start = step->GetPreStepPoint(), *end = step->GetPostStepPoint();
        float charge = particle->GetDefinition()->GetPDGCharge();
        if (particle->GetCurrentStepNumber() == 1) half = !half;
        if (charge != 0 && step->GetStepLength() > 0) {
            retime(step);
            if (start->GetKineticEnergy() > ELECTRON_CUT) {
                write(start);
                write(end);
                float rest[] = {charge, float(half)};
                std::fwrite(rest, sizeof rest, 1, tracks);
            }
        }
        bool spent = particle->GetKineticEnergy() < (charge != 0 ? ELECTRON_CUT : PHOTON_CUT);
        if (spent || end->GetPosition().z() >= 0 || lag(end) > MAX_LAG) particle->SetTrackStatus(fStopAndKill);
    }
};

int main(int, char **arguments) {
    std::ifstream table(arguments[1]);
    table >> magnetic[0] >> magnetic[1] >> magnetic[2];
    for (Slab s; table >> s.density >> s.electric[0] >> s.electric[1] >> s.electric[2];) slabs.push_back(s);
    FILE *tracks = std::fopen(arguments[2], "wb");

    auto run = new G4RunManager;
    auto physics = new G4VModularPhysicsList;
    physics->SetVerboseLevel(0);
    physics->RegisterPhysics(new G4EmStandardPhysics_option4(0));
    physics->RegisterPhysics(new G4StepLimiterPhysics);
    G4EmParameters::Instance()->SetVerbose(0);
    G4ProductionCutsTable::GetProductionCutsTable()->SetEnergyRange(ELECTRON_CUT, 1 * TeV);
    run->SetUserInitialization(new Air(std::stod(arguments[6]) * m));
    run->SetUserInitialization(physics);
    run->SetUserAction(new Gun(std::stod(arguments[4]) * MeV, std::stod(arguments[5]) * m));
    run->SetUserAction(new Steps(tracks));
    run->Initialize();
    run->BeamOn(std::stoi(arguments[3]));
    std::fclose(tracks);
    std::_Exit(0);
}
