"""Reading and using a page in the browser, for the tests that do."""

import pandas as pd
import pytest

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
both_widths = pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
GENE_DATA = "The gene's data"


class Chart:
    """A chart as the library holds it, and a pointer to use on it."""

    def __init__(self, page, title):
        self.page, self.plot = page, page.get_by_label(title, exact=True)
        self.plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
        self.plot.and_(page.locator("[aria-busy=false]")).wait_for()

    def ask(self, expression):
        return self.plot.evaluate(f"""async plot => {{
            await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
            const view = Bokeh.index.roots.findLast(one => one.frame && plot.contains(one.el));
            return {expression};
        }}""")

    def glyphs(self, kind):
        found = self.ask(f"""view.model.renderers.filter(one => one.glyph?.type == "{kind}")
            .map(one => Object.fromEntries(one.data_source.columns()
                .map(name => [name, [...one.data_source.get_column(name)]])))""")
        return [pd.DataFrame(columns) for columns in found]

    def names(self, side):
        return self.ask(
            f"[...view.model.{side}axes[0].major_label_overrides.values()].map(t => t.text)"
        )

    def pixel(self, x, y):
        box = self.plot.bounding_box()
        across, down = self.ask(
            f"[view.frame.x_scale.compute({x}), view.frame.y_scale.compute({y})]"
        )
        return box["x"] + across, box["y"] + down

    def point(self, x, y):
        self.page.mouse.move(*self.pixel(x, y))
        return self.page.get_by_role("tooltip").locator("div").all_text_contents()

    def click(self, x, y):
        touch = self.page.evaluate("navigator.maxTouchPoints")
        (self.page.touchscreen.tap if touch else self.page.mouse.click)(*self.pixel(x, y))


def listed(page):
    return page.locator("#gene-table td.name button")


def facts(page):
    rows = page.locator("#panel tbody tr").all()
    return {row[0]: row[1:] for row in (one.locator("th, td").all_text_contents() for one in rows)}


def close_panel(page):
    if page.locator("#close").is_visible():
        page.locator("#close").click()


def draw_everything(page):
    for plot in page.locator(".plot:visible").all():
        plot.scroll_into_view_if_needed()
        plot.and_(page.locator("[aria-busy=false]")).wait_for()
