import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.errors import InputError
from pools import price_loop, write_one_category


@pytest.fixture(scope="module")
def keras():
    pytest.importorskip("tensorflow", reason='needs the extra "train"')
    return pytest.importorskip("keras")


def save_linear(keras, matrix, name="my.keras"):
    model = keras.Sequential([keras.Input((len(matrix),)), keras.layers.Dense(len(matrix[0]), use_bias=False)])
    model.set_weights([np.array(matrix)])
    model.compile("adam", "mse")
    model.save(name)
    return name


def run_model(name, levels=None, **options):
    scenario = price_loop(levels or {0: 0, 1: -42, 2: 900}, write_one_category(), **{"duration": "3 s"} | options)
    return cosim.run(scenario, set={"tso_price.type": "keras_price", "tso_price.model": name}, out=False)


def prices(run):
    return run.signal("tso_price.price_dkk_per_kwh").iloc[:, 0].tolist()


@pytest.mark.parametrize("width", [24, 1])
def test_the_models_price_is_sent_within_the_cap(keras, width):
    assert prices(run_model(save_linear(keras, -0.01 * np.eye(width)))) == pytest.approx([0, 0.42, -1])


def test_the_model_sees_the_last_hours_mean_request_and_the_plan(keras):
    matrix = np.zeros((24, 24))
    matrix[[15, 20], 16] = -0.01, -0.001
    planned = np.zeros(24)
    planned[[20, 21]] = 0.5, -0.5
    options = {"duration": "90 min", "step": "30 min", "tso_plan": {"type": "day_plan", "prices": planned.tolist()}}
    run = run_model(save_linear(keras, matrix), {"0 min": -60, "30 min": 0, "60 min": -1}, **options)
    assert prices(run)[2] == pytest.approx(0.01 * 30 + 0.001 * 50)


def test_a_functional_model_with_operations_and_regularisers_loads(keras):
    request = keras.Input((1,))
    dense = keras.layers.Dense(1, "tanh", kernel_initializer="ones", kernel_regularizer="l2")
    keras.Model(request, keras.layers.Dropout(0.5)(dense(request / -100))).save("graph.keras")
    assert prices(run_model("graph.keras")) == pytest.approx([0, round(np.tanh(0.42), 2), -1])


def test_a_model_with_the_wrong_sign_gives_a_warning(keras):
    run = run_model(save_linear(keras, [[0.01]]))
    assert prices(run) == [0, 0, 0]
    assert any("Check its signs" in warning for warning in run.warnings)


def test_a_model_of_another_shape_is_refused(keras):
    with pytest.raises(InputError, match=r"tso_price\.model: .* maps \(None, 3\) to \(None, 3\)"):
        run_model(save_linear(keras, np.eye(3)))


def test_a_model_with_a_lambda_is_refused(keras):
    keras.Sequential([keras.Input((1,)), keras.layers.Lambda(lambda x: -x / 100)]).save("code.keras")
    with pytest.raises(InputError, match=r"holds code of its own \(Lambda\)"):
        run_model("code.keras")


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"config.json": {"module": "my_layers", "class_name": "Mine"}, "model.weights.h5": ""}, "code of its own"),
        ({"config.json": {"module": "keras.utils", "class_name": "x"}, "model.weights.h5": ""}, "code of its own"),
        ({"config.json": {}, "model.weights.npz": ""}, "has no model.weights.h5"),
        ({"model.weights.h5": ""}, "is damaged, or is not a Keras model"),
    ],
)
def test_an_archive_is_inspected_before_keras_sees_it(members, message):
    with zipfile.ZipFile("odd.keras", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, json.dumps(content))
    with pytest.raises(InputError, match=message):
        run_model("odd.keras")


def test_the_old_format_is_refused():
    Path("old.h5").write_bytes(b"\x89HDF\r\n")
    with pytest.raises(InputError, match=r"not a \.keras file"):
        run_model("old.h5")
