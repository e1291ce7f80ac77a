"""Synthetic e-Tag XML, by the element names of version 1.7."""

NAME = "WST_ACME0000001_EST"
_ID = "<TagID><GCACode>WST</GCACode><PSECode>ACME</PSECode><TagCode>0000001</TagCode><LCACode>EST</LCACode></TagID>"


def _stamp(clock):
    return f"2026-07-15T{clock}:00Z"


def _resource(role, point):
    inner = f"<TaggingPointID>{point}</TaggingPointID><ProfileRef>1</ProfileRef>"
    return f"<{role}><ResourceList><Resource>{inner}</Resource></ResourceList></{role}>"


def new_tag(blocks=((14, 16, 80),), parties=("ACME", "MNTR"), at="12:00", products=(12, 17)):
    """WEST to EAST. Each block is its first hour, its last and its MW."""
    market = "".join(
        f"<MarketSegment><MarketSegmentID>{n}</MarketSegmentID><PSECode>{code}</PSECode></MarketSegment>"
        for n, code in enumerate(parties, 1)
    )
    providers = (f"<Transmission><TPCode>{code}</TPCode></Transmission>" for code in ("WST", "EST"))
    physical = "".join(
        f"<PhysicalSegment><PhysicalSegmentID>{n}</PhysicalSegmentID>{body}</PhysicalSegment>"
        for n, body in enumerate(
            [_resource("Generation", 501), *providers, _resource("Load", 502)], 1
        )
    )
    profile = "".join(
        f"<RelativeBlock><RelativeStart><TimeOffset>PT{start}H</TimeOffset></RelativeStart>"
        f"<MWLevel>{mw}</MWLevel><RelativeStop><TimeOffset>PT{stop}H</TimeOffset></RelativeStop></RelativeBlock>"
        for start, stop, mw in blocks
    )
    allocations = "".join(
        f"<TransmissionAllocation><ParentSegmentRef>{n}</ParentSegmentRef>"
        f"<TransProductRef>{product}</TransProductRef></TransmissionAllocation>"
        for n, product in enumerate(products, 2)
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<DistributeNewTag xmlns="urn:synthetic"><RequestTimeStamp>{_stamp(at)}</RequestTimeStamp>
<Tag>{_ID}<TransactionType>NORMAL</TransactionType><TestFlag>false</TestFlag><TagData>
<MarketSegmentList>{market}</MarketSegmentList>
<PhysicalSegmentList>{physical}</PhysicalSegmentList>
<ProfileSet><BaseProfileList><BaseProfile><ProfileID>1</ProfileID><RelativeProfileList><RelativeProfile>
<DateTimeList><DateTime>{_stamp("00:00")}</DateTime></DateTimeList>
<RelativeBlockList>{profile}</RelativeBlockList>
<ProfileTypeList><ProfileType>MARKETLEVEL</ProfileType></ProfileTypeList>
</RelativeProfile></RelativeProfileList></BaseProfile></BaseProfileList></ProfileSet>
<TransmissionAllocationList>{allocations}</TransmissionAllocationList>
</TagData></Tag></DistributeNewTag>"""


def profile_change(request, at, start, stop, mw, kind="MARKETLEVEL"):
    level = "" if mw is None else f"<MWLevel>{mw}</MWLevel>"
    return f"""<DistributeProfileChange>{_ID}<RequestID>{request}</RequestID>
<RequestTimeStamp>{_stamp(at)}</RequestTimeStamp>
<ExceptionProfileChangeList><ExceptionProfile><ProfileRef>1</ProfileRef><AbsoluteProfileList><AbsoluteProfile>
<AbsoluteBlockList><AbsoluteBlock><AbsoluteStart><DateTime>{_stamp(start)}</DateTime></AbsoluteStart>{level}
<AbsoluteStop><DateTime>{_stamp(stop)}</DateTime></AbsoluteStop></AbsoluteBlock></AbsoluteBlockList>
<ProfileTypeList><ProfileType>{kind}</ProfileType></ProfileTypeList>
</AbsoluteProfile></AbsoluteProfileList></ExceptionProfile></ExceptionProfileChangeList>
</DistributeProfileChange>"""


def resolution(request, at, status="APPROVED"):
    return f"""<DistributeResolution>{_ID}<RequestRef>{request}</RequestRef>
<RequestTimeStamp>{_stamp(at)}</RequestTimeStamp><RequestStatus>{status}</RequestStatus>
</DistributeResolution>"""
