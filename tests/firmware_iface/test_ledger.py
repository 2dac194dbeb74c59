from hypothesis import given
from hypothesis import strategies as st

from firmware_iface.protocol.framing import Frame
from firmware_iface.protocol.ledger import ValveLedger
from firmware_iface.protocol.messages import Status, ValveReport
from firmware_iface.protocol.observer import BoardObserver


def rebuilt(times_us, lost):
    ledger, total_us, edges = ValveLedger(), 0, []
    ledger.apply(ValveReport(0, 0, 0, 0))
    for count, time_us in enumerate(times_us, 1):
        total_us += 0 if count % 2 else time_us - times_us[count - 2]
        if count not in lost:
            report = ValveReport(0, count, time_us, total_us)
            edges += ledger.apply(report) + ledger.apply(report)
    return edges


TIMES = st.sets(st.integers(1, 10**7), min_size=8, max_size=8).map(sorted)


@given(TIMES, st.integers(1, 7))
def test_one_lost_report_is_recovered_exactly(times_us, lost):
    assert [(edge.time_us, edge.is_open) for edge in rebuilt(times_us, {lost})] == [
        (time_us, index % 2 == 0) for index, time_us in enumerate(times_us)
    ]


@given(TIMES, st.sets(st.integers(1, 7)))
def test_whatever_is_lost_the_open_time_is_kept_and_the_edges_stay_in_order(times_us, lost):
    edges = rebuilt(times_us, lost)
    found_us = [edge.time_us for edge in edges]
    assert [edge.is_open for edge in edges] == [True, False] * (len(edges) // 2)
    assert found_us == sorted(found_us)
    assert sum(found_us[1::2]) - sum(found_us[::2]) == sum(times_us[1::2]) - sum(times_us[::2])


def test_a_newer_edge_does_not_hide_a_lost_one():
    board = BoardObserver()
    for message in (
        Status(0, 1, 1, 0, 0, 0, 0, 0, 0, 0),
        ValveReport(0, 1, 100, 0),
        # Valve 0 closed at 200, and that report was lost.
        Status(300, 1, 1, 0, 0, 0, 2, 0, 0, 0),
        ValveReport(1, 1, 400, 0),
    ):
        board.hear(Frame(1, message.CODE, 1, 0, message), 0)
    assert not board.knows_every_edge
    board.hear(Frame(1, ValveReport.CODE, 1, 0, ValveReport(0, 2, 200, 100)), 0)
    assert board.knows_every_edge
    assert not board.status_was_explained
