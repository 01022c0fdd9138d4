import pytest

import cfbsim
from cfbsim.signals import measured


@pytest.fixture(scope="session")
def boiler():
    return cfbsim.load_plant("cfb160")


@pytest.fixture(scope="session")
def fuel_step(boiler):
    return boiler.simulate("3h", "30s", {"fuel_lhv": cfbsim.Step("-10%", "1h")})


@pytest.fixture(scope="session")
def growing():
    """Five days of a bed that agglomerates and recovers: the truth, and what the instruments read."""
    plant = cfbsim.load_plant("cfb160", {"agglomeration": True})
    run = plant.simulate("5d", "30min", {"fuel_alkali": [cfbsim.Step("220%", "1d"), cfbsim.Step("-220%", "3d")]})
    return run, measured(run, plant.inputs + plant.outputs)


@pytest.fixture
def only():
    return lambda table, *names: table.with_data(table.time, {name: table[name] for name in names})


@pytest.fixture
def changed():
    return lambda table, **columns: table.with_data(table.time, table.columns | columns)
