"""Channel labels as exporters write them."""

from dataclasses import replace

import pytest

from bci_online import InputError
from bci_online.channels import channel_key, guess_role, is_site, standard_name
from tests.storage import writers as w
from tests.storage.reading import read, said

FORMS = (
    "EEG {}-REF|EEG {}-LE|{}-A2|{}:M1|EEG.{}|EEG_{}|{} (uV)|{} [µV]|1-{}|A1-{}|{}..|POL {}|RAW_{}"
    "|EEG {}-Ref1|{}-G2|{}-A1A2|{}-(A1+A2)/2|{}M2|Ch12:{}|EEG({})|EEG {}-Vref|{}_uV|B17 {}|{} - AVG"
)


@pytest.mark.parametrize("form", FORMS.split("|"))
def test_a_vendors_spelling_is_its_site(form):
    for site in ("C3", "Fpz", "TP10", "T3", "FCC5h", "AF7"):
        label = form.format(site)
        assert (standard_name(label), guess_role(label)) == (site, "eeg")
        assert channel_key(label) == channel_key(site)


@pytest.mark.parametrize(
    "label", ["C3-P3", "EEG Fpz-Cz", "C3:C4", "CQ.AF3", "Alpha_TP9", "C3 (kOhm)", "POL X1", "A12"]
)
def test_other_labels_are_no_site(label):
    assert not is_site(label)


def labelled(tmp_path, *names):
    take = replace(w.take(), uv=w.take().uv[:, : len(names)], names=names)
    return w.xdf(tmp_path / "a.xdf", w.signal(take), w.markers(take))


def test_bipolar_derivations_are_told_from_a_common_reference(tmp_path):
    recording = read(labelled(tmp_path, "F3-C3", "C3-P3", "C4-P4"))
    assert recording.info.missing(["C3"]) and "bipolar" in said(recording)
    recording = read(labelled(tmp_path, "EEG C3-Pz", "EEG Cz-Pz", "EEG C4-Pz", "Pz", "EEG A1-Pz"))
    assert recording.info.names() == ("C3", "Cz", "C4", "Pz", "A1")
    assert "reference Pz" in said(recording)
    assert recording.info.columns(["EEG C4-Pz"]).tolist() == [2]


def test_two_labels_of_one_site_stay_distinct(tmp_path):
    path = labelled(tmp_path, "C3-A1", "C3-A2", "1-C4", "2-C4")
    info = read(path).info
    assert info.columns(["2-C4", "C3-A2", "C3-A1"]).tolist() == [3, 1, 0]
    with pytest.raises(InputError, match="more than one"):
        info.columns(["C3"])
    info = read(path, "rig.labels={C3-A2: C3}").info
    assert info.columns(["C3", "C3-A1"]).tolist() == [1, 0]
