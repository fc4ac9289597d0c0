"""Job records of earlier versions. A model file needs no lifting: each version only added keys."""

from labs_pce.formats.documents import Document, checked, digest_of


def lift_record(document: Document) -> Document:
    """Version 1 had no `bodies`, so each job's whole circuit becomes a body of its own."""
    if "bodies" in document:
        return document
    jobs = checked(document.get("jobs"), list[Document])
    bodies = [checked(job.get("circuit"), Document) for job in jobs]
    jobs = [
        job | {"body": index, "circuit": bodies[index] | {"circuit": []}}
        for index, job in enumerate(jobs)
    ]
    return document | {"bodies": bodies, "jobs": jobs}


def model_digests(model: Document) -> list[str]:
    """Every digest by which a record's `command` may name this model, since it covers the version.

    The record does not hold the model that `--model` gave, so the digest itself cannot be lifted.
    """
    return [digest_of(model | {"version": version + 1}) for version in range(model["version"])]
