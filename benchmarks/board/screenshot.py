"""The README's picture, of the board's demo: `python -m benchmarks.board.screenshot FILE`."""

import argparse
import re
import subprocess

from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.daemon import DRIFTBELL

WINDOW = {"width": 1200, "height": 720}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    file = parser.parse_args().file
    command = [*DRIFTBELL, "demo", "--board"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            address = next(
                found[0] for line in demo.stdout if (found := re.search(r"http\S+", line))
            )
            with chromium() as browser:
                page = browser.new_page(viewport=WINDOW, device_scale_factor=1.5)
                page.goto(f"{address}stream?gateway=kitchen&stream=fridge&range=1d")
                expect(page.locator("#broker-lost")).to_have_count(0)
                trends = page.locator("#trends").bounding_box()
                height = trends["y"] + trends["height"] + 12
                page.screenshot(
                    path=file, full_page=True, clip={"x": 0, "y": 0} | WINDOW | {"height": height}
                )
        finally:
            demo.terminate()


if __name__ == "__main__":
    main()
