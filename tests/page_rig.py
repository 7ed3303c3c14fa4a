"""Using the page as a person does: by the words on it, the pointer and the keys."""

import numpy as np
from playwright.sync_api import expect

from serve_rig import until

PHONE = {"width": 375, "height": 740}


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def link(within, name):
    return within.get_by_role("link", name=name, exact=True)


def field(within, label):
    return within.get_by_role("textbox", name=label, exact=True)


def choice(within, label):
    return within.get_by_role("combobox", name=label, exact=True)


def table(within, name):
    return within.get_by_role("table", name=name, exact=True).first


def open_tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def from_menu(page, menu, item):
    button(page, menu).click()
    button(page, item).click()


def answer(page, action, **typed):
    """Fills in the dialogue that is open, by its labels, and sees it close."""
    dialog = page.get_by_role("dialog")
    for label, text in typed.items():
        dialog.get_by_label(label, exact=True).fill(text)
    title = dialog.get_by_role("heading").first.inner_text()
    button(dialog, action).click()
    expect(page.get_by_role("dialog", name=title, exact=True)).to_have_count(0)


def choose_files(page, control, files):
    """``files`` are paths, or contents by their names."""
    with page.expect_file_chooser() as chooser:
        control.click()
    is_typed = isinstance(files, dict)
    chooser.value.set_files([{"name": n, "mimeType": "", "buffer": b} for n, b in files.items()] if is_typed else files)


def paste(control, text):
    control.evaluate("(_, text) => navigator.clipboard.writeText(text)", text)
    control.press("Control+V")


def downloaded(page, press):
    with page.expect_download() as download:
        press()
    return download.value.path().read_text(encoding="utf-8-sig")


def texts(shown, heading):
    headings, *rows = (line.split("\t") for line in shown.inner_text().splitlines() if "\t" in line)
    place = next((place for place, each in enumerate(headings) if each.startswith(heading)), None)
    return [] if place is None else [row[place] for row in rows]


def column(shown, heading):
    """The numbers under a heading, without their intervals and stars."""
    return [float(text.lstrip("* ").split(" ")[0]) for text in texts(shown, heading) if text.strip("–")]


def chromatogram(within):
    plot = within.get_by_role("group", name="Chromatogram")
    expect(plot).to_have_attribute("aria-busy", "false")
    return plot


def pixel(plot, minute, level=None):
    """By the labels of the axes."""
    plot.scroll_into_view_if_needed()
    expect(plot).to_have_attribute("aria-busy", "false")
    read = """(plot, axis) => [...plot.querySelectorAll(`.${axis}tick text`)].map((label) => {
        const { x, y, width, height } = label.getBoundingClientRect();
        return [Number(label.textContent.replace("−", "-")), axis === "x" ? x + width / 2 : y + height / 2];
    })"""
    across, down = (np.polyfit(*np.transpose(plot.evaluate(read, axis)), 1) for axis in "xy")
    box = plot.bounding_box()
    return np.polyval(across, minute), box["y"] + box["height"] / 2 if level is None else np.polyval(down, level)


def middle(control):
    box = control.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def fits(page):
    return until(lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"))
