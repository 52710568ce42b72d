import pytest

from wwtjax.kinetics import ADM1, ASM1, ASM3, ASMG1, ASM2d, FirstOrder, Monod, Term


@pytest.mark.parametrize("model", [ASM1, ASM2d, ASM3, ASMG1, ADM1, Monod, FirstOrder])
def test_every_name_has_words_of_its_own_and_a_unit(model):
    terms, own = model().glossary(), (*model.names(), *model.parameter_units())
    assert terms.keys() == {*own, *model().composites()}
    assert all(term.description != name and term.unit for name, term in terms.items())
    assert len({terms[name].description for name in own}) == len(own)


def test_a_users_names_without_words_stand_for_themselves():
    class Own(Monod):
        def composites(self):
            return {"TSS": {"X": 1.0}, "VSS": {"X": 0.8}}

    assert Own().glossary()["VSS"] == Term("VSS", "g/m3")
    assert (
        ASM2d().glossary()["SNH"]
        == ASM1().glossary()["SNH"]
        == Term("Ammonia", "g N/m3")
    )
