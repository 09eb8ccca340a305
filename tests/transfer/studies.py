"""Small studies whose policies are trained in this process, as each Tune experiment costs seconds."""

from fdrl.runs.folder import start_run
from fdrl.settings.config_files import load_settings
from fdrl.study.inputs import load_inputs
from fdrl.study.plan import Study
from fdrl.study.training import train_block
from fdrl.transfer_study import plan_transfer
from transfer.settings import TransferSettings

ONE_WINDOW = {"variants": ["fdrl"], "windows": {"first_test": "2024-04-01", "months": 1, "count": 1}}


def planned(folder, table, changes, **transfer):
    """The setup and entries of a transfer from a new study."""
    settings = load_settings("demo", ONE_WINDOW | changes)
    table, market = load_inputs(settings, table)
    study = Study(settings, market)
    with start_run(folder, "study", settings, table, market) as run:
        for policy in train_block(study, study.units()):
            run.write_policy(policy)
    return plan_transfer(run, TransferSettings(variant="fdrl", **transfer))
