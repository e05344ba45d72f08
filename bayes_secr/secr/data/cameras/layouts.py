"""The headers that camtrapR, Camtrap DP and Wildlife Insights give their columns."""

import re

from bayes_secr.files.table import Layout
from bayes_secr.secr.data.detector_file import SESSION_NAMES

_DEPLOYMENT = "deploymentid deployment"
_STATION = (
    "station stationid stationname locationid placename locationname detector detectorid trap trapid locid location "
    "site siteid camera cameraid"
)
# Headers of a date with its time. Beside one of these, a column of times alone is not needed.
TIMESTAMP_NAMES = "datetimeoriginal eventstart timestamp datetime"

RECORDS = Layout(
    "records",
    {
        "animal": "individual individualid metadataindividual animalid animal individualname indiv id",
        "time": f"{TIMESTAMP_NAMES} date starttime time",
        "time_of_day": "time",
        "deployment": _DEPLOYMENT,
        "detector": _STATION,
        "session": SESSION_NAMES,
        "species": "scientificname species speciesname metadataspecies",
        "genus": "genus",
        "common_name": "commonname vernacularname",
        "level": "observationlevel",
        "type": "observationtype",
        "blank": "isblank",
    },
    required=("animal", "time"),
    sheet_words=("record", "observation", "image", "photo", "sequence", "capture", "detection"),
)
DEPLOYMENTS = Layout(
    "deployments",
    {
        "deployment": _DEPLOYMENT,
        "detector": _STATION,
        "session": SESSION_NAMES,
        "x": "x easting east eastings xcoord utmx utme utmeasting",
        "y": "y northing north northings ycoord utmy utmn utmnorthing",
        "longitude": "longitude lon long lng decimallongitude",
        "latitude": "latitude lat decimallatitude",
        "start": "setupdate deploymentstart startdate setup start setupdatetime datesetup dateset installed",
        "end": "retrievaldate deploymentend enddate retrieval end retrievaldatetime dateretrieved retrieved removed",
        "start_time": "setuptime starttime",
        "end_time": "retrievaltime endtime",
        "timestamp_issues": "timestampissues",
    },
    required=("start", "end"),
    sheet_words=("deploy", "station", "trap", "camera"),
)
ROLE_SYNONYMS = {"station": "detector", "individual": "animal", "setup": "start", "retrieval": "end"}

PROBLEM = re.compile(r"problem(\d*)(from|to)")
SESSION_LIKE = re.compile(
    r"(?:sampling|survey|study|field)?(?:year|yr|season|survey|period|phase|campaign)(?:id|no|name)?"
)
ANIMAL_COVARIATE = re.compile(r"(?:metadata)?(?:sex|gender|age|ageclass|lifestage)")
# These say nothing of a station that a model could use.
BOOKKEEPING = re.compile(
    r".*(?:comments?|remarks|notes)|setupby|recordedby|projectid|cameraid|cameraname|locationname|eventname|"
    r"(?:event|bait)description|deployment(?:tags|groups)|coordinateuncertainty|fuzzed|camerafunctioning"
)
