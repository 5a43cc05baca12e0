import pytest

from harness.sweeping import slurm


@pytest.mark.parametrize(
    ("line", "notices"),
    [
        ("PENDING|JobHeldUser", 1),
        ("REQUEUE_HOLD|job requeued in held state", 1),
        ("SPECIAL_EXIT|JobHeldUser", 1),
        ("RESV_DEL_HOLD|ReservationDeleted", 1),
        ("PENDING|InvalidAccount", 1),
        ("PENDING|InvalidQOS", 1),
        ("PENDING|QOSNotAllowed", 1),
        ("PENDING|AccountNotAllowed", 1),
        ("PENDING|Priority", 0),
        ("PENDING|QOSMaxJobsPerUserLimit", 0),
        ("RUNNING|None", 0),
    ],
)
def test_a_job_that_waits_for_somebody_gets_a_notice(monkeypatch, line, notices):
    monkeypatch.setattr(slurm, "_ask", lambda *_: f"7_0|{line}\n")
    said = []
    assert not slurm.Queue(["7_0"], {}, said.append).is_empty()
    assert len(said) == notices
    assert all(line.partition("|")[2] in notice for notice in said)
