"""The order of a RAW file's sections and of their fields, in each revision.

A layout has a string for each line of a record. A dot stands for a field that is not read, and
fields after the last one that is read are left off.
"""

REVISIONS = range(29, 37)

Layout = tuple[str, ...]


def section_order(revision: int) -> list[str]:
    first_revision = {
        "bus": 29,
        "load": 29,
        "fixed shunt": 31,
        "voltage droop": 36,
        "generator": 29,
        "switch rating": 36,
        "branch": 29,
        "switching device": 34,
        "transformer": 29,
        "area": 29,
        "two-terminal DC": 29,
        "VSC DC": 29,
        "impedance correction": 29,
        "multi-terminal DC": 29,
        "multi-section line": 29,
        "zone": 29,
        "inter-area transfer": 29,
        "owner": 29,
        "FACTS": 29,
        "switched shunt": 31,
        "GNE device": 32,
        "induction machine": 33,
        "substation": 34,
    }
    order = [title for title, first in first_revision.items() if revision >= first]
    if revision <= 30:
        order.insert(order.index("impedance correction"), "switched shunt")
    return order


def layouts(revision: int) -> dict[str, Layout]:
    def since(first: int, fields: str, before: str = "") -> str:
        return fields if revision >= first else before

    ratings = "RATE1 RATE2 RATE3" + since(34, " ." * 9)
    dummies = " ".join(f"DUM{number}" for number in range(1, 10))
    shunt_control = {29: ". " * 5, 30: ". " * 6, 31: ". " * 6, 35: "ID . . STAT " + ". " * 6}.get(
        min(revision, 35), ". . STAT " + ". " * 5
    )
    return {
        "bus": (
            f"I NAME BASKV IDE {since(31, '', 'GL BL')} AREA ZONE "
            + since(31, "OWNER VM VA NVHI NVLO EVHI EVLO", "VM VA OWNER"),
        ),
        "load": ("I ID STAT . . PL QL IP IQ YP YQ" + since(34, " . . . DGENP DGENQ DGENF"),),
        "fixed shunt": ("I ID STAT GL BL",),
        "generator": (f"I ID PG QG QT QB VS IREG {since(35, '.')} MBASE . . . . . STAT . PT PB",),
        "switch rating": ("RSETNAM . RATE1 RATE2 RATE3",),
        "branch": (f"I J CKT R X B {since(34, 'NAME')} {ratings} GI BI GJ BJ STAT",),
        "switching device": (f"I J CKT X {since(36, 'RSETNAM', ratings)} STAT . . . NAME",),
        "transformer": (
            "I J K CKT CW CZ CM MAG1 MAG2 . NAME STAT" + since(34, " ." * 9 + " ZCOD"),
            "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
            *(
                f"WINDV{n} NOMV{n} ANG{n} RATE{n}-1 RATE{n}-2 RATE{n}-3 {since(34, '. ' * 9)}"
                f"COD{n} . {since(35, '.')} . . . . . TAB{n}"
                for n in (1, 2, 3)
            ),
        ),
        "area": ("I . . . ARNAME",),
        "two-terminal DC": (
            "NAME MDC RDC SETVL VSCHD . RCOMP",
            *(
                f"IP{end} NB{end} ANMX{end} ANMN{end} RC{end} XC{end} EBAS{end} TR{end} TAP{end} "
                f"{since(35, '.')} . . . . . . . XCAP{end}"
                for end in "RI"
            ),
        ),
        "VSC DC": (
            "NAME MDC RDC",
            *(
                f"IBUS{n} TYPE{n} MODE{n} DCSET{n} ACSET{n} ALOSS{n} BLOSS{n} MINLOSS{n} . . . "
                f"MAXQ{n} MINQ{n} VSREG{n}"
                for n in (1, 2)
            ),
        ),
        "multi-terminal DC": ("NAME NCONV NDCBS NDCLN MDC VCONV . VCONVN",),
        "DC converter": ("IB N . . RC XC EBAS TR TAP . . . SETVL . . CNVCOD",),
        "DC bus": ("IDC IB . . . IDC2 RGRND",),
        "DC link": (f"IDC JDC . {since(31, '.')} RDC",),
        "multi-section line": (f"I J ID {since(31, '.')} {dummies}",),
        "FACTS": ("NAME I J MODE PDES QDES VSET SHMX . . . . . LINX . . SET1 SET2",),
        "switched shunt": (f"I {shunt_control} BINIT",),
        "GNE device": ("NAME",),
        "induction machine": (f"I ID STAT . . . . . {since(36, '.')} . . . . . PSET",),
        "substation": ("IS NAME",),
        "substation node": ("NI . I STAT",),
        "substation switch": ("NI NJ CKT NAME . STAT",),
        # What follows the type is an id; or another bus and an id; or two other buses and an id.
        "substation terminal": ("I NI TYPE AFTER1 AFTER2 AFTER3",),
    }
