"""Cells that hold an error, or a formula that was never calculated. calamine would give both as empty cells."""

import io
import re
import zipfile

UNCALCULATED = "#formula without a cached value"
NOT_AVAILABLE = "#N/A"
SPREADSHEET_ERRORS = (
    *(NOT_AVAILABLE, "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#GETTING_DATA", "#ERROR!"),
    *("#SPILL!", "#CALC!", "#FIELD!", "#BLOCKED!", "#CONNECT!", "#BUSY!", "#UNKNOWN!", "#EXTERNAL!", "#PYTHON!"),
    # A CSV file has them in the language of the program that saved it.
    *("#WERT!", "#BEZUG!", "#ZAHL!", "#NV", "#VALEUR!", "#NOM?", "#NOMBRE!", "#WAARDE!", "#VERW!", "#N/B"),
    *("#¡VALOR!", "#¡REF!", "#¡DIV/0!", "#¡NUM!", "#¿NOMBRE?", "#VALOR!", "#VALORE!", "#RIF!", "#NOME?", "#N/D"),
    *(f"Err:{number}" for number in range(501, 541)),  # LibreOffice's
    UNCALCULATED,
)

_XLSX_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_XLSX_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=)["']e["']""")
_XLSX_FORMULA = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>(?:\s[^<>]*)?)(?<!/)>\s*"
    rb"<(?P=prefix)f\b(?:[^<>]*/>|[^<>]*>[^<]*</(?P=prefix)f>)\s*"
    rb"(?P<cache><(?P=prefix)v\b(?:[^<>]*/>|[^<>]*>(?P<value>[^<]*)</(?P=prefix)v>))?\s*</(?P=prefix)c>"
)
_XLSX_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_ODS_CELL = re.compile(rb"<table:table-cell\s[^<>]*>")
_ODS_VALUE = re.compile(rb'\s(?:office|calcext):(?:value-type|value|string-value)="[^"]*"')


def with_errors_as_text(content: bytes) -> bytes:
    """Turn the faulty cells of an .xlsx, .xlsm or .ods workbook into text cells that name the fault.

    Parameters
    ----------
    content : bytes
        The workbook's file.

    Returns
    -------
    bytes
        A workbook of the same format.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        awaits_calculation = "xl/workbook.xml" in names and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        changed = {}
        for name in names:
            if name == "content.xml":
                old = archive.read(name)
                new = _ODS_CELL.sub(_ods_cell, old)
            elif _XLSX_SHEET.fullmatch(name):
                old = archive.read(name)
                new = _xlsx_sheet(old, awaits_calculation)
            else:
                continue
            if new != old:
                changed[name] = new
        if not changed:
            return content
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as rewritten:
            for name in dict.fromkeys(names):
                rewritten.writestr(name, changed.get(name) or archive.read(name))
    return copy.getvalue()


def _xlsx_sheet(xml: bytes, awaits_calculation: bool) -> bytes:
    if b'"e"' in xml or b"'e'" in xml:
        xml = _XLSX_ERROR.sub(rb'\1"str"', xml)
    if not re.search(rb"[<:]f[\s/>]", xml):
        return xml
    # XlsxWriter stores 0 for every formula, and asks Excel to calculate them when the file is opened.
    has_placeholders = awaits_calculation and all(cell["value"] == b"0" for cell in _XLSX_FORMULA.finditer(xml))

    def marked(cell: re.Match[bytes]) -> bytes:
        is_empty_text = cell["cache"] is not None and _XLSX_TYPE.findall(cell["attributes"]) == [b"str"]
        if is_empty_text or (cell["value"] and not has_placeholders):
            return cell[0]
        prefix = cell["prefix"]
        attributes = _XLSX_TYPE.sub(b"", cell["attributes"])
        value = b"<%bv>%b</%bv>" % (prefix, UNCALCULATED.encode(), prefix)
        return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, value, prefix)

    return _XLSX_FORMULA.sub(marked, xml)


def _ods_cell(match: re.Match[bytes]) -> bytes:
    tag = match[0]
    if b'calcext:value-type="error"' in tag:
        # Without a stored value, the cell is read as the text that it shows.
        added = b' office:value-type="string"'
    elif b"table:formula=" in tag and b"value-type=" not in tag and tag.endswith(b"/>"):
        added = b' office:value-type="string" office:string-value="%b"' % UNCALCULATED.encode()
    else:
        return tag
    return _ODS_VALUE.sub(b"", tag).replace(b"<table:table-cell", b"<table:table-cell" + added, 1)
