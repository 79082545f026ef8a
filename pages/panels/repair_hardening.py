"""Hardening on the data set: the accuracy curve as it rises, and the way back to Accuracy."""

from dataclasses import replace

import streamlit as st

from pages.panels import repair_requirement
from pages.session import dataset, state
from pages.session.cache import cached
from pages.session.dataset import Held
from pages.session.findings import findings
from pages.session.internals import DeltaGenerator
from pages.widgets import common, data_warning, results, shell, text
from reach.analysis.accuracy.task import share_right, task_of
from reach.analysis.scenario import Scenario, layered
from reach.answers.findings import Question, ask
from reach.description import Description
from reach.errors import quoted
from reach.model.dataset import Dataset
from reach.model.network import Network
from reach.model.scope import scope_over
from reach.model.wording import percent
from reach.plots.repair import AccuracyView, rows_to_show
from reach.repairs.gradients import Errors, in_float32, matrices
from reach.repairs.repair import repair
from reach.repairs.result import MOST_OVERRULED, Repair

_COSTLY = 0.01  # of accuracy with no errors


def draw(scenario: Scenario, held: Held, side: DeltaGenerator, main: DeltaGenerator) -> None:
    network, train = scenario.network, held.train
    tolerance = scenario.tolerance if scenario.rounding else held.tolerance
    errors = Errors(layered(scenario, tolerance), scenario.rounding)
    trained = held.trained()
    shown = rows_to_show(network, trained.scored)
    view = cached(AccuracyView, network, shown, errors)
    question = ask(repair, network, train, errors.tolerances, rounding=errors.rounding)
    found = findings().best(question)

    with side:
        source = held.training[0] if held.training else f"{held.name}, a random half"
        st.markdown(
            "Hardening retrains the network against the errors that hurt it most, on "
            f"{len(train):,} rows of {text.plain(source)}."
        )
        asked = repair_requirement.controls("Harden", found)
        if not held.is_example:
            _training_file(network)
    with main.container():
        data_warning.draw(held.before or network)
        data_warning.draw(held.before or network, of_training=True)
        if tolerance != scenario.tolerance:
            st.caption(dataset.STANDING_IN)
    resting, running = main.empty(), main.container()  # so that a run clears the last picture
    if asked:
        with running:
            repair_requirement.watch(question, network, view)
        return
    after = None
    if found is not None and found.changed:  # a run that was stopped has not rounded its weights
        after = found.network if found.after else in_float32(network, matrices(found.network))
    with resting.container():
        proved = percent(view.proved, floor=True)
        overruled = found.overruled if found and found.overruled > MOST_OVERRULED else 0.0
        if after is not None:
            _outcome(network, after, shown, errors, held, side, overruled)
        elif found is None or found.after is None:
            results.answer(Description(f"Guaranteed accuracy is {proved} now."))
        elif found.verdict == "safe":
            st.info("There is nothing to learn: every training row is already proved right.")
        else:
            st.warning(
                "Training did not raise the guaranteed accuracy, so the network is unchanged. "
                "Allow more time, give more training rows, or lower the tolerance."
            )
        scope = scope_over(errors.family(network), trained.words(len(shown)))
        if after and found and found.scope:
            scope = replace(scope, network=found.scope.network)
        results.scope(scope)  # whole, as it says whether the rows flatter the network
        if after is not None:
            _choices(scenario, held, question, after, advised=not overruled)
        elif repair_requirement.is_result(scenario):
            with common.row():
                repair_requirement.download(network)
                common.way_back()
        common.chart(view(after), "repair curve", "The proved accuracy, before and after")
        st.caption("From one quick pass. The Accuracy page searches longer, and may prove more.")


def _training_file(network: Network) -> None:
    def uploaded() -> None:
        if (file := st.session_state["training file"]) is not None:
            dataset.give_training(quoted(file.name)[1:-1], file.getvalue(), network)

    if (upload := dataset.training(network)) is None or upload.problem:
        about = "Laid out like the test data. It gives a better network, and spares the test rows."
        label = "Open the training data, if you have it"
        st.file_uploader(label, key="training file", on_change=uploaded, help=about)
    if upload is not None:
        if upload.problem:
            text.error(upload.problem)
        label, icon = f"Remove {text.plain(upload.name)}", ":material/delete:"
        st.button(label, icon=icon, type="tertiary", on_click=dataset.forget_training)


def _outcome(
    before: Network,
    after: Network,
    rows: Dataset,
    errors: Errors,
    held: Held,
    side: DeltaGenerator,
    overruled: float,
) -> None:
    """The gain and its price, on the rows of the picture."""
    old, new = (cached(AccuracyView, x, rows, errors).proved for x in (before, after))
    was, now = (share_right(task_of(x, rows).margins()) for x in (before, after))
    if overruled:
        st.warning(f"**Not hardened**: it overrules the original on {overruled:.0%} of the rows.")
    gain = f"{percent(old, floor=True)} to {percent(new, floor=True)}"
    results.answer(Description(f"Guaranteed accuracy went from {gain}."), small=bool(overruled))
    st.markdown(f"With no errors, it went from {percent(was)} to {percent(now)}.")
    if was - now > _COSTLY:
        remedy = "A lower tolerance" if held.training else "Opening the training data"
        side.warning(f"A typical chip may do worse than before. {remedy} can cut that cost.")


def _choices(
    scenario: Scenario, held: Held, question: Question[Repair], hardened: Network, advised: bool
) -> None:
    name = repair_requirement.new_name(scenario, repair_requirement.HARDENED)
    # A stopped run may take one more step after the page is drawn. Keep the weights that were seen.
    seen, st.session_state["on offer"] = st.session_state.get("on offer", hardened), hardened

    def keep(old: Scenario) -> state.Changed:
        dataset.keep_hardening(old, held, name)
        return replace(old, network=seen, name=name), None

    with common.row():
        label, icon = "Keep, and see its accuracy", ":material/check:"
        shell.button(label, "accuracy", keep, type="primary" if advised else "secondary", icon=icon)
        repair_requirement.download(hardened)
        repair_requirement.discard(question)
