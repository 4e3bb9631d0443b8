"""A class on loopback: errors, crossed state, and the memory and processor time of a visitor.

Two visitors have a browser, and the others a plain websocket. One uploads too much, throughout.
"""

import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from common import once, run
from driving import QUIET, Visitor, chromium_path, shared
from remote import Remote, kernels, until

BROWSERS, TURNS = 2, 5
TOO_LARGE = b"x,y,z\n" + b"1,2,3\n" * 10_000_000


def processor_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def patient_tab(browser, address):
    """The browsers share the server's cores, as they would not in a class."""
    visitor = Visitor(browser, "about:blank", ready=None)
    visitor.page.set_default_timeout(300_000)
    visitor.page.goto(address)
    visitor.page.wait_for_selector(".se-plot")
    return visitor


def rest(processes):
    """Pages go on working while nobody touches them, with the calibrated test and the sweep."""
    used = -1.0
    while processor_seconds(processes) - used > 0.01 * len(processes):
        used = processor_seconds(processes)
        time.sleep(5)


def own_threshold(place, turn):
    return round(1.205 + 0.05 * place + 0.01 * turn, 3)


def work(visitor, place):
    """Move the slider to values that nobody else uses. Returns the waits, and the faults."""
    waits, faults = [], []
    for turn in range(TURNS):
        threshold = own_threshold(place, turn)
        waits.append(once(lambda value=threshold: visitor.send("threshold", value))[0])
        faults += visitor.frame["errors"]
        if f"threshold={threshold})" not in visitor.words():
            faults.append(f"visitor {place} was not shown its threshold, {threshold}")
    return waits, faults


def work_in_browser(visitor, place):
    for turn in range(TURNS):
        visitor.type("threshold", str(own_threshold(place, turn)))
        visitor["code/code"].filter(has_text=f"threshold={own_threshold(place, turn)})").wait_for()
    shown = visitor.page.locator(".se-error:visible, #reconnect").all_inner_texts()
    return visitor.script_errors + visitor.outside + shown


def overload(visitor, others):
    """The page would refuse the file before sending it. This client sends it all the same."""
    visitor.send("tabs/Data")
    refusals = [visitor.upload_file("large.csv", TOO_LARGE)]
    while not all(other.done() for other in others):
        refusals.append(visitor.upload_file("large.csv", TOO_LARGE))
    return refusals


def refusal_in_browser(visitor):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "large.csv")).write_bytes(TOO_LARGE)
        visitor.click("tabs/Data")
        visitor["upload"].locator("input").set_input_files(path)
        return visitor["upload"].locator(".se-error:visible").inner_text()


def load(size=30):
    with (
        sync_playwright() as playwright,
        shared("--warm", size, "--max-visitors", size) as server,
        ThreadPoolExecutor(size) as pool,
    ):
        warming, _ = once(lambda: until(lambda: "places are ready" in server.output(), 900))
        said, main = server.output(), psutil.Process(server.pid)
        everyone = [main, *kernels(server).values()]
        to_start = processor_seconds(everyone) / size
        print(f"{size} places were warmed in {warming:.0f} s, {to_start:.1f} processor s each")

        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        tabs = [patient_tab(browser, server.address) for _ in range(BROWSERS)]
        addresses = [server.address] * (size - BROWSERS)
        arriving, remotes = once(lambda: list(pool.map(Remote, addresses)))
        drawing, _ = once(lambda: [remote.frame for remote in remotes])
        print(
            f"{len(remotes)} visitors at once all had their page after {arriving + drawing:.1f} s"
        )

        uploader, *students = remotes
        own = [kernels(server)[student.kernel_id] for student in students]
        before = processor_seconds(own)
        working = [pool.submit(work, student, place) for place, student in enumerate(students)]
        uploading = pool.submit(overload, uploader, working)
        faults = [fault for n, tab in enumerate(tabs) for fault in work_in_browser(tab, size + n)]
        waits = [wait for job in working for wait in job.result()[0]]
        faults += [fault for job in working for fault in job.result()[1]]
        refusals = uploading.result()
        rest(own)
        per_move = (processor_seconds(own) - before) / len(waits)

        faults += server.output().removeprefix(said).splitlines()
        faults += [f"seat ended: {why}" for one in remotes if (why := one.news()["ended"])]
        faults += ["an upload was let in" for refusal in refusals if not refusal]
        print(f"{len(faults)} errors among {size} visitors", *faults, sep="\n")
        print(f"the uploader was told: {refusals[0]}")
        print(f"in a browser: {refusal_in_browser(tabs[0])}")
        print(
            f"with all moving at once, an answer took {statistics.median(waits):.1f} s (median); "
            f"a move costs {per_move:.2f} processor s, with the work that follows it"
        )
        memory = [kernel.memory_full_info() for kernel in own]
        print(
            f"a kernel takes {statistics.mean(one.pss for one in memory) / 1e6:.0f} MB by share "
            f"and {statistics.mean(one.rss for one in memory) / 1e6:.0f} MB alone; "
            f"the server takes {main.memory_info().rss / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    run(load)
