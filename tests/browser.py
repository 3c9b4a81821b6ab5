"""Headless Chromium, with the few moves that the report's tests need."""

import csv
import json
import os
import shutil

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--window-size=1360,1300",
]
PATIENCE = 60


class Browser:
    def __init__(self, folder, *flags):
        webdriver = pytest.importorskip("selenium.webdriver", reason="selenium is not installed")
        program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
        driver = shutil.which("chromedriver")
        if not program or not driver:
            pytest.skip("no browser: chromium and chromedriver are not both on PATH")
        options = webdriver.ChromeOptions()
        options.binary_location = program
        for flag in [*FLAGS, *flags, f"--user-data-dir={folder / 'profile'}"]:
            options.add_argument(flag)
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            options.add_argument("--no-sandbox")  # Chromium refuses to start as root without it
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.downloads = folder / "downloads"
        self.downloads.mkdir()
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(driver))
        self.driver.execute_cdp_cmd(
            "Browser.setDownloadBehavior",
            {"behavior": "allow", "downloadPath": str(self.downloads)},
        )
        self.actions = lambda: webdriver.ActionChains(self.driver, duration=0)
        self.run = self.driver.execute_script

    def open(self, path):
        """A file, or an address with a view in it."""
        self.driver.get("about:blank")
        self.complaints()
        self.driver.get(path if isinstance(path, str) else path.as_uri())
        self.wait_until_ready()

    def reload(self):
        self.driver.refresh()
        self.wait_until_ready()

    def wait_until_ready(self):
        self.wait(lambda: self.run("return document.body.dataset.ready"))

    def wait(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.driver, PATIENCE, 0.05).until(lambda _: condition())

    def settle(self):
        """Wait until the redrawing that an action asked for is done."""
        self.driver.execute_async_script(
            "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"
        )

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.run(script, selector)

    def click(self, selector):
        self.find(selector).click()
        self.settle()

    def type(self, label, text):
        self.find(f"[aria-label={json.dumps(label)}]").send_keys(text)
        self.settle()

    def retype(self, label, text):
        self.type(label, "\ue009a\ue000\ue003" + text)  # Ctrl-A and Backspace first

    def choose(self, number):
        self.click(f"#table tr[data-number='{number}']")

    def select(self, selector, text):
        from selenium.webdriver.support.select import Select

        Select(self.find(selector)).select_by_visible_text(text)
        self.settle()

    def dots(self):
        """The marks of the front, which is the last trace."""
        selector = "#chart .scatterlayer .trace:last-child .point"
        return self.driver.find_elements("css selector", selector)

    def save(self, button, pattern):
        """The file that the button saves."""
        self.click(button)
        (path,) = self.wait(lambda: [p for p in self.downloads.glob(pattern) if p.stat().st_size])
        return path

    def export(self, button):
        """The rows of the CSV file that the button saves."""
        path = self.save(button, "*.csv")
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file))
        path.unlink()
        return rows

    def complaints(self):
        """The errors in the console, and the requests to a network, since the last call."""
        errors = [e["message"] for e in self.driver.get_log("browser") if e["level"] == "SEVERE"]
        events = [json.loads(e["message"])["message"] for e in self.driver.get_log("performance")]
        asked = [
            event["params"]["request"]["url"]
            for event in events
            if event["method"] == "Network.requestWillBeSent"
        ]
        return errors + [url for url in asked if url.startswith(("http", "ws", "ftp"))]
