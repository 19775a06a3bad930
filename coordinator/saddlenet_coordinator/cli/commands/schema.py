import json


def schema() -> None:
    """Print the JSON Schema of an experiment file."""
    from saddlenet.experiment.schema import json_schema

    print(json.dumps(json_schema(), indent=1))
