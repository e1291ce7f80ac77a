"""One person at the console, who reaches each button and link by the keyboard."""

from playwright.sync_api import expect

_MOST_TRIES = 30
# Too few if anything, as a date has several stops. It is 0 only once the target has the focus.
_TABS_AWAY = """target => {
    const from = document.activeElement;
    const stops = [...document.querySelectorAll("a, button, input, select")].filter(
        each => each === target || each.checkVisibility() && !each.disabled);
    const after = each => from.compareDocumentPosition(each) & Node.DOCUMENT_POSITION_FOLLOWING;
    const ahead = stops.filter(after), behind = stops.filter(each => each !== from && !after(each));
    return ahead.includes(target) ? ahead.indexOf(target) + 1
        : behind.includes(target) ? behind.indexOf(target) - behind.length : 0;
}"""


class Visit:
    def __init__(self, browser, address):
        # A zone far from the daemon's, so that a time shown in the browser's own would be wrong.
        self._context = browser.new_context(
            timezone_id="Asia/Tokyo", viewport={"width": 1366, "height": 768}
        )
        self._context.set_default_timeout(45_000)
        self.page, self.address = self._context.new_page(), address
        self.faults, self.expected, self.replies = [], [], []
        self.page.on("console", self._logged)
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("request", self._asked)
        self.page.on("requestfinished", self.replies.append)

    def _logged(self, message):
        if message.type in ("error", "warning") and not any(
            each in message.text for each in self.expected
        ):
            self.faults.append(f"{message.text} at {message.location['url']}")

    def _asked(self, request):
        if not request.url.startswith((f"{self.address}/", "data:")):
            self.faults.append(f"an outside request to {request.url}")

    def close(self):
        self._context.close()

    def sign_in(self, token):
        self.page.goto(self.address)
        self.page.get_by_label("Token").fill(token)
        self.page.keyboard.press("Enter")
        expect(self.page.locator("#pages a").first).to_be_visible()

    @property
    def _scope(self):
        dialog = self.page.locator("dialog[open]")
        return dialog if dialog.count() else self.page

    def press(self, name, role="button", key="Enter"):
        """Tab to a control, and work it."""
        target = self._scope.get_by_role(role, name=name, exact=True).first
        for _ in range(_MOST_TRIES):
            if not (tabs := target.evaluate(_TABS_AWAY)):
                return self.page.keyboard.press(key)
            for _ in range(abs(tabs)):
                self.page.keyboard.press("Tab" if tabs > 0 else "Shift+Tab")
        raise AssertionError(f"Tab never reaches {name}")

    def follow(self, name):
        self.press(name, "link")

    def type(self, values, within=None):
        for label, value in values.items():
            (within or self._scope).get_by_label(label, exact=True).fill(str(value))

    def confirm(self, name, values=()):
        """In the dialog that is opening."""
        expect(dialog := self.page.get_by_role("dialog")).to_be_visible()
        self.type(dict(values))
        self.press(name)
        expect(dialog).to_have_count(0)

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def cells(self, where, text):
        """Of the first row that has the text."""
        where = self.card(where) if isinstance(where, str) else where
        return where.locator("tbody tr").filter(has_text=text).first.locator("td")

    def figure(self, label):
        return self._scope.locator(f"dt:text-is('{label}') + dd strong")
