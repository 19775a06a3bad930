import numpy as np
import pytest

from saddlenet import InputError
from support import SHARED, needs_real_data, plan_of, small

NORTH = [("home", 60, 10), ("east84km", 60, 11.5), ("east95km", 60, 11.7), ("north111km", 61, 10), ("z", 61.1, 10)]
ON_SPHERE = {"east84km-east95km", "east84km-home", "north111km-z"}
FLAT = {"east84km-east95km", "home-north111km", "north111km-z"}


def nearest(tmp_path, text, problem=None, **keys):
    (tmp_path / "places.csv").write_text(text)
    graph = {"kind": "nearest", "path": "places.csv", "k": 1, **keys}
    plan = plan_of(small(graph=graph, problem={"kind": "logistic", **(problem or {})}), tmp_path)
    return {"-".join(plan.network.names[end] for end in edge) for edge in plan.network.edges}, plan.warnings


def north(header, row="{0},{1},{2}"):
    return "\n".join([header, *(row.format(*place) for place in NORTH)])


@pytest.mark.parametrize(
    "text",
    [
        north("name,lat,lon"),
        north("station,Longitude (°E),Latitude (°N)", "{0},{2},{1}"),
        north("lng,lat,city", "{2},{1},{0}"),
        north("stop_id,stop_lat,stop_lon"),
        north("site,decimalLatitude,decimalLongitude"),
        north("name,LAT,LONG", "{0},{1}°S,{2} W"),
    ],
)
def test_latitude_and_longitude_are_on_the_sphere(text, tmp_path):
    assert nearest(tmp_path, text) == (ON_SPHERE, [])


@pytest.mark.parametrize("header", ["name,x,y", "name,easting,northing", "name,pos_x,pos_y", "name,x_1,x_2", ""])
def test_plain_coordinates_are_flat(header, tmp_path):
    assert nearest(tmp_path, north(header)) == (FLAT, [])


def test_nearest_on_the_sphere_is_nearest_by_great_circle(tmp_path):
    random = np.random.default_rng(1)
    lat, lon = random.uniform(-90, 90, 200), random.uniform(-180, 360, 200)
    up, around = np.radians(lat), np.radians(lon)
    haversine = np.sin((up - up[:, None]) / 2) ** 2
    haversine += np.cos(up) * np.cos(up[:, None]) * np.sin((around - around[:, None]) / 2) ** 2
    wanted = {f"{min(i, j)}-{max(i, j)}" for i, j in enumerate(haversine.argsort(axis=1)[:, 1])}
    text = "name,lat,lon\n" + "".join(f"{k},{lat[k]},{lon[k]}\n" for k in range(200))
    assert nearest(tmp_path, text)[0] == wanted


@pytest.mark.parametrize(
    "rows",
    [
        "a,0,179.9\nb,0,-179.9\nc,0,178\nd,0,177.5",
        "a,89.9,0\nb,89.9,180\nc,88,0\nd,87.5,0",
        "a,0°6′N,5°E\nb,0°6′0″S,5°E\nc,0°30′N,5°E\nd,0°30′30″N,5°E",
    ],
)
def test_the_date_line_the_poles_and_the_equator_part_nothing(rows, tmp_path):
    assert nearest(tmp_path, f"name,lat,lon\n{rows}")[0] == {"a-b", "c-d"}


@pytest.mark.parametrize("titles", ["lat,lon,elevation", "lat,lon,z", "x,y,population", "x,y,battery", "u,v,altitude"])
def test_other_columns_are_left_out_with_a_warning(titles, tmp_path):
    rows = "Paris,48.86,2.35,35,FR\nVersailles,48.80,2.13,132,FR\nNice,43.70,7.27,30,FR\nGrasse,43.66,6.92,140,FR"
    edges, warnings = nearest(tmp_path, f"name,{titles},country\n{rows}")
    assert edges == {"Paris-Versailles", "Grasse-Nice"}
    assert f"not from {titles.split(',')[2]!r}, 'country'" in warnings[-1]


def test_keys_settle_what_cannot_be_told(tmp_path):
    edges, (warning,) = nearest(tmp_path, north("name,b,l"))
    assert (edges, "took 'b', 'l' as flat" in warning) == (FLAT, True)
    assert nearest(tmp_path, north("name,b,l"), coordinates=["b", "l"]) == (FLAT, [])
    assert nearest(tmp_path, north("name,Y,X"), coordinates={"longitude": "X", "latitude": "Y"}) == (ON_SPHERE, [])
    text = north("id,town,lat,lon", "{1}{2},{0},{1},{2}")
    assert nearest(tmp_path, text, name_from="town", coordinates=["lon", "lat"]) == (ON_SPHERE, [])
    (tmp_path / "data.csv").write_text("agent,x,target\nhome,1,0\nz,2,1\n")
    assert nearest(tmp_path, text, {"data": "data.csv"})[0] == ON_SPHERE


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("name,lat,lon\na,1,2\nb,122,37", {}, "line 3: '122' in column 'lat' is not an angle from -90 to 90"),
        ("name,lat,lon\na,1,2\nb,1,-999", {}, "not an angle from -180 to 360"),
        ("name,lat,lon\na,1N,2E\nb,1E,2N", {}, "'1E' in column 'lat'"),
        ("name,lat,other\na,1,2\nb,1,3", {}, "but not the other angle"),
        ("name,lat_from,lat_to,lon\na,1,2,3\nb,1,3,4", {}, "could each be the same coordinate"),
        ("name,town\na,Nice\nb,Grasse", {}, "no column that is plainly a coordinate"),
        ("x,y\n1,2\n3,4", {}, "has no names"),
        ("name,x\na,1e300\nb,-1e300", {}, "too large"),
        (north("name,a,b"), {"coordinates": {"latitude": "a"}}, "each coordinate's column once"),
        (north("name,a,b"), {"coordinates": []}, "each coordinate's column once"),
        ("name,lat,lon,h\na,1,2,3\nb,1,3,4", {"coordinates": ["lat", "lon", "h"]}, "cannot be mixed"),
    ],
)
def test_a_mistake_in_positions_is_named(text, keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        nearest(tmp_path, text, **keys)


@needs_real_data
@pytest.mark.parametrize("name", ["molene", "pm10"])
def test_published_stations_use_all_their_axes(name, tmp_path):
    text = (SHARED / "data" / name / "stations.csv").read_text()
    names, *axes = zip(*(line.split(",") for line in text.splitlines()[1:]), strict=True)
    points = np.array(axes, dtype=float).T
    closest = np.linalg.norm(points - points[:, None], axis=2).argsort(axis=1)[:, 1]
    wanted = {"-".join(sorted([names[i], names[j]])) for i, j in enumerate(closest)}
    assert nearest(tmp_path, text) == (wanted, [])
