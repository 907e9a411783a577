"""The models of the particle cloud, one file each."""

from stormfit.shower.clouds.base import Cloud
from stormfit.shower.clouds.cascade import CascadeCloud
from stormfit.shower.clouds.paper import Cloud2018
from stormfit.shower.clouds.v5 import CloudV5

CLOUDS: dict[str, type[Cloud]] = {cloud.name: cloud for cloud in (CascadeCloud, CloudV5, Cloud2018)}
DEFAULT_CLOUD = CascadeCloud.name
# A run that names no cloud, but uses a setting that the default one lacks, means this one.
FALLBACK_CLOUD = CloudV5.name
