import pytest

from fdrl.publishing.account import Account, find_account


@pytest.mark.parametrize(
    ("netrc", "expected"),
    [
        ("machine api.wandb.ai login user password abc", Account(None, "abc")),
        ("machine api.forge.coreweave.com login user password abc", Account(None, "abc")),
        ("default login user password for-another-service", None),
        ("not a netrc", None),
    ],
)
def test_the_key_of_wandb_login_is_found(home, netrc, expected):
    (home / ".netrc").write_text(netrc)
    assert find_account() == expected


def test_a_server_of_ones_own_gets_only_its_own_key(home):
    (home / ".config/wandb").mkdir(parents=True)
    (home / ".config/wandb/settings").write_text("[default]\nbase_url = https://wandb.example\n")
    (home / ".netrc").write_text("machine api.wandb.ai login user password public")
    assert find_account() is None
    (home / ".netrc").write_text("machine wandb.example login user password private")
    assert find_account() == Account("https://wandb.example", "private")
    assert "private" not in repr(find_account())


@pytest.mark.parametrize("mode", ["offline", "disabled"])
def test_wandb_mode_keeps_a_key_from_being_used(monkeypatch, mode):
    monkeypatch.setenv("WANDB_API_KEY", "abc")
    assert find_account() == Account(None, "abc")
    monkeypatch.setenv("WANDB_MODE", mode)
    assert find_account() is None
