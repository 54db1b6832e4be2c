"""Read the files of the Acme 3000, a made-up rheometer that writes JSON."""

import json

from rodclimb.plugin import hookimpl


def steps(export):
    from rodclimb_lab.readers import step

    for test in json.loads(export.text)["tests"]:
        frequency, storage, loss = zip(*test["points"], strict=True)
        columns = {"frequency (Hz)": frequency, "G' (kPa)": storage, "G'' (kPa)": loss}
        yield step(test["label"], columns, temperature=f"{test['celsius']} °C")


@hookimpl(optionalhook=True)
def rodclimb_readers():
    from rodclimb_lab.readers import Reader

    return [Reader("Acme", lambda export: b'"acme-3000"' in export.data[:100], steps)]
