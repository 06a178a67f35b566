"""Driving pages in headless Chromium, for the tests and for benchmarks/dashboard.py."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

PATIENCE = 90_000  # ms; only a failing test waits so long

# Bokeh draws on canvases, so figures are found through its views, by the start of their title.
_HELPERS = """
window.plots = () => {
  if (!window.Bokeh?.index?.all_views) return []
  return [...Bokeh.index.all_views()].filter((view) => view.model.toolbar && view.frame)
    .filter((view) => view.el.checkVisibility({visibilityProperty: true}) && view.has_finished())
}
window.plot = (title) => plots().find((view) => view.model.title?.text.startsWith(title))
window.fingerprint = (title) => {
  const view = plot(title)
  if (!view || view._needs_paint) return null
  let sum = 0
  for (const renderer of view.model.renderers)
    for (const column of renderer.data_source?.columns() ?? [])
      for (const item of renderer.data_source.get_column(column))
        for (const value of item?.length && typeof item != "string" ? item : [item])
          if (Number.isFinite(value)) sum += Math.sin(1e4 * value) + 2
  return sum
}
"""


def find_chromium(playwright):
    """Return the path of a Chromium, or None."""
    names = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def serving(results, *options, **process_options):
    """Run `ftirflow dashboard` on a free port of the loopback address."""
    command = [sys.executable, "-m", "ftirflow", "dashboard", results, *options]
    command += ["--no-browser", "--port", "0"]
    with (
        tempfile.TemporaryDirectory() as folder,
        Path(folder, "log").open("wb") as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, **process_options
        ) as process,
    ):

        def errors():
            return Path(log.name).read_text(encoding="utf-8", errors="replace")

        try:
            first = process.stdout.readline()
            assert first.startswith("Dashboard: "), first + errors()
            yield SimpleNamespace(url=first.split()[1], pid=process.pid, errors=errors)
        finally:
            process.terminate()


class Visit:
    """A browser tab that records errors, and refuses and records requests to other hosts."""

    def __init__(self, browser, width=1500, height=1000):
        self.page = page = browser.new_page(viewport={"width": width, "height": height})
        self.problems = problems = []
        page.set_default_timeout(PATIENCE)
        page.add_init_script(_HELPERS)
        page.on("console", lambda said: said.type == "error" and problems.append(said.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append("a script ran"), dialog.dismiss()))
        page.route(
            lambda url: not url.startswith(("http://127.0.0.1:", "file:")),
            lambda route: (problems.append(f"asked for {route.request.url}"), route.abort()),
        )

    def close(self):
        self.page.context.close()

    def wait_for_plot(self, title):
        self.page.wait_for_function("(title) => fingerprint(title) !== null", arg=title)

    def wait_for_peaks(self):
        self.page.wait_for_function("plots()[0]?.model.renderers.at(-1).data_source.data.x.length")

    def row(self, path):
        """Return a row of the table, at a cell that holds no link."""
        return self.page.locator(f'tr[data-value="{path}"] td.state')

    def listed(self):
        return self.page.locator(".listing td.path").all_inner_texts()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).locator("visible=true").click()

    def download(self, name):
        """Press a button, and return the path of the file that it saves."""
        with self.page.expect_download() as download:
            self.press(name)
        return download.value.path()

    def settle(self):
        """Wait until the page has stopped moving."""
        self.page.wait_for_timeout(400)
        self.page.evaluate("new Promise((done) => requestIdleCallback(done, {timeout: 1000}))")

    def titles(self):
        return self.page.evaluate("plots().map((view) => view.model.title?.text ?? '')")

    def fingerprint(self, title):
        """Return a number that changes with the data that a figure shows."""
        return self.page.evaluate("fingerprint", title)

    def wait_for_change(self, title, before):
        self.page.wait_for_function(
            "([title, before]) => ![null, before].includes(fingerprint(title))", arg=[title, before]
        )

    def ask(self, title, expression):
        """Evaluate JavaScript in which `figure` is a Bokeh figure's model."""
        return self.page.evaluate(
            f"(title) => ((figure) => {expression})(plot(title).model)", title
        )

    def place(self, title, x, y=None):
        """Return the screen position of a point of a figure; without `y`, at half height."""
        self.wait_for_plot(title)
        return self.page.evaluate(
            """([title, x, y]) => {
              const view = plot(title), {x_scale, y_scale, bbox} = view.frame
              view.el.scrollIntoView({block: "center"})
              const {left, top} = view.canvas_view.el.getBoundingClientRect()
              const down = y === null ? bbox.vcenter : y_scale.compute(y)
              return [left + x_scale.compute(x), top + down]
            }""",
            [title, x, y],
        )

    def click(self, title, x, y):
        self.page.mouse.click(*self.place(title, x, y))

    def drag(self, title, start, end, pause=0):
        self.page.mouse.move(*self.place(title, *start))
        self.page.mouse.down()
        self.page.wait_for_timeout(pause)
        self.page.mouse.move(*self.place(title, *end), steps=4)
        self.page.mouse.up()

    def open_tab(self, name):
        self.page.locator("nav").get_by_role("link", name=name, exact=True).click()
        self.page.locator(f"section.page.shown[data-pages={name}]").wait_for(state="attached")

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).locator("visible=true").select_option(
            label=option
        )

    def type(self, label, text):
        box = self.page.get_by_label(label, exact=True)
        box.fill(text)
        box.press("Enter")

    def see(self, text):
        self.page.get_by_text(text).locator("visible=true").first.wait_for()
