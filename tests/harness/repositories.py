"""Scratch git repositories."""

from harness.storage.provenance import git


def start_repository(folder):
    folder.mkdir(exist_ok=True)
    assert git(folder, "init", "--quiet") is not None
    return folder


def commit(folder, files=None):
    """Write these files, commit everything, and give the hash."""
    for name, text in (files or {}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    settings = ("-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false")
    assert git(folder, "add", "--all") is not None
    assert git(folder, *settings, "commit", "--allow-empty", "-m", "A step") is not None
    return git(folder, "rev-parse", "HEAD")
