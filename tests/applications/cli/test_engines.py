import pytest

import inference
from applications.cli.engines import engine_classes, make_engine


@pytest.mark.parametrize("name", ["gauss-seidel", "GaussSeidel", "gauss_seidel"])
def test_every_spelling_gives_the_engine(name):
    assert make_engine(name) == inference.GaussSeidel()


def test_the_protocol_is_not_an_engine():
    with pytest.raises(ValueError, match=r"unknown engine 'Engine'; choose from .*linear-solve"):
        make_engine("Engine")


def test_an_exported_engine_appears_by_itself(monkeypatch):
    class LoopyBP(inference.GaussSeidel):
        pass

    monkeypatch.setattr(inference, "LoopyBP", LoopyBP, raising=False)
    monkeypatch.setattr(inference, "__all__", [*inference.__all__, "LoopyBP"])
    assert engine_classes()["loopy-bp"] is LoopyBP
