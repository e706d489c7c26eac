"""Counts as spreadsheets save them."""

import numpy as np
import pytest

from geotraffic.common.errors import InputError
from geotraffic.readers.surveys.counts.count_table import read_counts


@pytest.mark.parametrize(
    "text",
    [
        "name,lon,lat,veh_h\nTöölö,24.94,60.171,1200\nB,24.95,60.172,80.5",
        "NAME;Longitude;Latitude;Veh/h\nTöölö;24,94;60,171;1.200\nB;24,95;60,172;80,5",
        'name,lon,lat,veh_h\nTöölö,24.94,60.171,"1,200"\nB,24.95,60.172,80.5',
        "name\tlon\tlat\tveh_h\nTöölö\t24,94\t60,171\t1\xa0200\nB\t24,95\t60,172\t80,5",
        "sep=;\nname;lon;lat;veh_h\nTöölö;24.94;60.171;1'200\nB;24.95;60.172;80.5\n",
        "Counts, May\n\n,name, lon (deg), lat (deg), veh_h,\n, Töölö, 24.94, 60.171, 1200,\n,,,,,\n"
        ", B, 24.95, 60.172, 80.5\n,Total,,,1280.5\nSource: the city",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_counts_as_spreadsheets_save_them(save, text, encoding):
    counts = read_counts(save(text, encoding))
    assert list(counts.sites.name) == ["Töölö", "B"] and list(counts.veh_h) == [1200, 80.5]
    assert list(counts.sites.lon) == [24.94, 24.95] and list(counts.sites.lat) == [60.171, 60.172]
    assert np.isnan(counts.sites.bearing_deg).all()


def test_bearings_turns_and_blank_counts(save):
    counts = read_counts(
        save("source_id,to_source_id,bearing_deg,veh_h\n1,,-90,5\n1,2,SB,6\n3,,northeast,7\n4,,,")
    )
    assert list(counts.sites.bearing_deg) == [270, 180, 45] and list(counts.line) == [2, 3, 4]
    assert list(counts.sites.to_source_id) == ["", "2", ""]
    assert "line 5" in counts.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name;veh_h\nA;1.200\nB;80", "line 2.*1.200.*ambiguous"),
        ("name,veh_h\nA,12\nB,many", 'line 3, column "veh_h": "many" is not a number'),
        ("name,veh_h\nA,-1", "negative"),
        ("name,veh_h\nA,12,5", "line 2.*3 cells"),
        ("name,width\nA,12", "veh_h.*It has: name, width"),
        ("name,veh_h", "no counts"),
        ("site,veh_h\nA,1", "no place"),
        ("name,veh_h,VEH_H\nA,1,2", "two columns"),
        ('name,veh_h\nA,1\n"B,2\nC,3', "line 3"),
        ("lon,lat,veh_h\n47.6,-122.3,5", "swapped"),
        ("x,y,veh_h\n385000,6672000,5", "not in degrees"),
        ("name,bearing,veh_h\nA,inbound,5", "not a heading"),
    ],
)
def test_bad_counts_name_the_place(save, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read_counts(save(text))
