"""Tables with a line for each row and port, in CSV and Parquet."""

import numpy as np
import pandas
import pytest

from fas_env.channels.tables.table import ChannelTable
from fas_env.errors import InputError

CLEAN = "row,x,y,re,im\n0,0.02,1,1.5,-2\n0,0,1,0.25,0.001\n1,0.02,1,-3,0\n1,0,1,0,4\n"
TABLE = ChannelTable.from_arrays([[1.5 - 2j, 0.25 + 0.001j], [-3, 4j]], [[0.02, 1], [0, 1]])


@pytest.fixture
def read_text(read, tmp_path):
    def read_text(text, encoding="utf-8", **keys):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read(tmp_path / "table.csv", **keys)

    return read_text


@pytest.fixture
def frame(h, ports):
    row, port = np.indices(h.shape).reshape(2, -1)
    x, y = ports[port].T
    return pandas.DataFrame({"row": row, "port": port, "x": x, "y": y, "re": h.real.ravel(), "im": h.imag.ravel()})


@pytest.fixture(params=["csv", "parquet"])
def read_frame(request, read, tmp_path):
    def read_frame(frame, **keys):
        file = tmp_path / f"table.{request.param}"
        getattr(frame, f"to_{request.param}")(file)
        return read(file, **keys)

    return read_frame


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("sep=;\nMessung für Raum 2;;\n\n" + CLEAN.replace(",", ";").replace(".", ",") + ";;;;\n", "cp1252"),
        (CLEAN.replace(",", " , ").replace("-", "−"), "utf-8"),
        (CLEAN.replace(",", "   ").replace("\n", " \n  "), "utf-8"),
        (CLEAN.replace("\n", ",,\n"), "utf-8"),
        (CLEAN.replace(",", ";").replace("0.02", "0,02").replace("1.5", "1.500"), "utf-8"),
        (CLEAN.replace(",", ";").replace(".", ",").replace("-2", "-2,0").replace("0,001", "0.001"), "utf-8"),
        (CLEAN.replace("im\n", "im\n-,[mm],m,V,V\n").replace("0.02", "20"), "utf-8"),
        (f"```csv\n{CLEAN}```\n".replace("0.25", "０．２５"), "utf-8"),
        (CLEAN.replace("1.5", '"1,5"').replace("\n1,", "\n# x, y in metres\nrow,x,y,re,im\n'1,"), "utf-8"),
        ("# row, x, y, re, im\n" + CLEAN.partition("\n")[2].replace(",", " "), "utf-8"),
        (CLEAN.replace("row,x,y,re,im", '"User ID",X [m],Y (m),Re(h),Im(h)'), "utf-8"),
        (CLEAN.replace("x,y", "x_mm,y_m").replace("0.02", "20"), "utf-8"),
        (CLEAN.replace("\n0,", "\ndesk,").replace("\n1,", "\nbed,"), "utf-8"),
        ("row,x,y,h\n9,0.02,1,1.5 - 2i\n9,0,1,(0.25+1e-3j)\n10,0.02,1,-3\n10.0,0,1,0+j4\n", "utf-8"),
        ("row;x;y;H\n1;0,02;1;1,5+-2i\n2;0,02;1;-3\n1;0;1;0,25+0,001*I\n2;0;1;4i\n", "utf-8"),
    ],
)
def test_csv_as_people_save_it(text, encoding, read_text):
    assert read_text(text, encoding) == TABLE


def test_the_usual_forms_give_one_table(h, ports, frame, read_frame):
    as_text = frame.assign(h=[str(value) for value in h.ravel()]).drop(columns=["re", "im"])
    renamed = frame.assign(x=frame.x * 1000, y=frame.y * 1000).rename(
        columns={"x": "u", "y": "v", "re": "I", "im": "Q"}
    )
    forms = [
        (frame, {}),
        (frame.sample(frac=1, random_state=0), {}),
        (frame.sort_values(["port", "row"]).drop(columns="port"), {}),
        (frame.assign(row=frame.row + 1, note="a, b").rename(columns=str.upper), {}),
        (frame.set_index(["row", "port"]), {}),
        (frame.astype({"x": "f4", "y": "f4", "row": "category"}), {}),
        (as_text, {}),
        (renamed, {"h": ["I", "Q"], "ports": ["u", "v"], "units": "mm"}),
    ]
    for form, keys in forms:
        assert read_frame(form, **keys) == ChannelTable.from_arrays(h, ports), form


def test_shuffled_lines_without_port_numbers_sort_the_ports(h, ports, frame, read_frame):
    order = np.argsort(ports[:, 0])
    shuffled = frame.drop(columns="port").sample(frac=1, random_state=0)
    assert read_frame(shuffled) == ChannelTable.from_arrays(h[:, order], ports[order])


def test_magnitudes_and_phases(h, frame, read_frame):
    positions, size, angle = frame.drop(columns=["re", "im"]), abs(h).ravel(), np.angle(h).ravel()
    np.testing.assert_allclose(read_frame(positions.assign(magnitude=size)).h, abs(h))
    np.testing.assert_allclose(read_frame(positions.assign(mag=size, phase_rad=angle)).h, h)
    np.testing.assert_allclose(read_frame(positions.assign(s21=size, phase_rad=angle), h="s21").h, h)
    polar = positions.assign(gain_dB=20 * np.log10(size), phase_deg=np.degrees(angle))
    np.testing.assert_allclose(read_frame(polar).h, h)
    np.testing.assert_allclose(read_frame(polar.rename(columns={"gain_dB": "S21 (dB)"}), h="S21 (dB)").h, h)
    with pytest.raises(InputError, match="phase_deg or phase_rad"):
        read_frame(positions.assign(mag=size, phase=angle))


def test_bad_tables_name_the_cause(frame, read_frame):
    def changed(column, value):
        return frame.assign(**{column: frame[column].mask(frame.index == 7, value)})

    cases = [
        (frame.drop(index=7), "row 1 and the port 2 is missing"),
        (frame.drop(index=19, columns="port"), r"row 3 and the port at \[0.125, 0.55\] is missing"),
        (pandas.concat([frame, frame[7:8]]), "repeats line .*row 1 has the port 2 twice"),
        (frame.drop(columns="row"), "add a column row"),
        (frame.assign(x=0.0), "repeated ports: 0 and 3"),
        (changed("x", 0.3), "give each port one position"),
        (changed("im", np.nan), "line [89]: im is NaN or empty"),
        (changed("row", np.nan), "line [89]: row is NaN or empty"),
        (changed("re", np.inf), "re is infinite"),
        (frame.assign(re="high"), "'high', which is not a number"),
        (frame.drop(columns="im"), "no imaginary part"),
        (frame.drop(columns=["re", "im"]), "no column h"),
        (frame.drop(columns="x"), "no column x"),
        (frame.rename(columns={"row": "user"}).assign(link=0), "several columns could be row"),
        (frame.rename(columns={"x": "x (in)"}), "m, cm or mm"),
        (frame.assign(frequency_ghz=frame.row + 1), "one frequency"),
        (frame[:0], "no lines"),
    ]
    for form, cause in cases:
        with pytest.raises(InputError, match=cause):
            read_frame(form)
    with pytest.raises(InputError, match="no such column"):
        read_frame(frame, h="G")
    with pytest.raises(InputError, match=r"channel\.layout is for"):
        read_frame(frame, layout="rows-by-ports")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.partition("\n")[2], "no headings"),
        (CLEAN.replace(".", ","), "line 2 has 7 cells under 5 headings"),
        (CLEAN.replace("-3", "#DIV/0!"), "line 4: re is '#DIV/0!'"),
        (CLEAN.replace("-3", "(3)"), "line 4: re is .*not a number"),
        (CLEAN.replace("0.02", "0.02+1i"), "line 2: x is .*not a number"),
        (CLEAN[:-3], "line 5: im is NaN or empty"),
        (CLEAN.replace("re,im", "re,re"), "no imaginary part"),
    ],
)
def test_bad_csv_names_the_cause(text, cause, read_text):
    with pytest.raises(InputError, match=cause):
        read_text(text)


def test_oversized_files_are_refused(read_text, read, tmp_path):
    for text in CLEAN + "1\n" * 4_100_000, CLEAN + "1," * 2_000_000:
        with pytest.raises(InputError, match="too large"):
            read_text(text)
    zeros = np.zeros(4_000_001, np.int8)
    pandas.DataFrame({"x": zeros, "h": zeros}).to_parquet(tmp_path / "a.parquet")
    pandas.DataFrame({"x": [0], "h": ["1" * 20_000_000]}).to_parquet(tmp_path / "b.parquet")
    for name in "a.parquet", "b.parquet":
        with pytest.raises(InputError, match="too large: it"):
            read(tmp_path / name)
