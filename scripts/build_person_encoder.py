"""Rebuild the weights that ship with person_encoder, from the datasets of configs/experiments/person_encoder.yml."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import safetensors.numpy

import dn3id
from dn3id.config.layers import shipped
from dn3id.encoders.person.encoder import PersonEncoder
from dn3id.processes.loading import make_process
from dn3id.storage import write_bytes


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("data", type=Path, help="the folder that holds eegmat/, eegmmidb/, feis/ and people/")
    options.add_argument("--out", type=Path, default=PersonEncoder.weights_file)
    arguments = options.parse_args()
    variables = {"EEG_DATA": str(arguments.data.resolve())}
    data = dn3id.load_config(shipped("experiments") / "person_encoder.yml", variables=variables).build()
    process = make_process("person_encoder", "encoder_training").fit(data)
    # It takes any channels, rate and filters, so its record names no input.
    record, marks = replace(process.model_provenance, name="person_encoder", input=None, shipped=True).stored()
    arrays = process.state() | {f"marks.{key}": value for key, value in marks.items()}
    write_bytes(arguments.out, safetensors.numpy.save(arrays, {"provenance": json.dumps(record)}))
    print(f"Wrote {arguments.out}: {len(data.thinkers)} people, {arguments.out.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()
