"""The page that `view` writes, as headless Chromium shows it."""

import html
import json
import os
import random
import re
from pathlib import Path
from typing import Any

from driver import coppice, flip_bit, load, numbered, report, run, section

# Uses the page as a person would, and leaves what it then shows in the title.
PROBE = """<script>
addEventListener('load', () => {
  const canvas = document.querySelector('canvas');
  const box = canvas.getBoundingClientRect();
  const before = document.body.innerText;
  canvas.dispatchEvent(new MouseEvent('click', {clientX: box.left + 2, clientY: box.bottom - 9}));
  const pixel = canvas.getContext('2d').getImageData(2, canvas.height - 9, 1, 1).data;
  const clicked = document.body.innerText;
  document.querySelector('.outline > details > :last-child > summary')?.click();
  const colours = () => new Set(
    [...document.querySelectorAll('.map i')].map((cell) => cell.style.background)).size;
  const plainColours = colours();
  document.querySelector('input').click();
  const overflowing = [document.documentElement, ...document.querySelectorAll('.outline')]
    .filter((part) => part.scrollWidth > part.clientWidth).length;
  document.title = JSON.stringify({
    before, clicked, opened: document.body.innerText, painted: pixel[3] > 0,
    moreColours: colours() - plainColours, overflowing,
    cells: document.querySelectorAll('.map i').length,
    injected: document.querySelectorAll('img, b').length,
  });
});
</script>"""


def browse(page: str, width: int = 1280) -> Any:
    Path("probed.html").write_text(Path(page).read_text().replace("</body>", PROBE + "</body>"))
    dom = run(
        "chromium", "--headless", "--no-sandbox", "--disable-gpu", f"--window-size={width},900",
        "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={Path('profile').resolve()}",
        "--dump-dom", Path("probed.html").resolve().as_uri(),
    ).text  # fmt: skip
    return json.loads(html.unescape(re.findall("<title>(.*?)</title>", dom)[0]))


def test_pages_open_and_keys_show_as_text() -> None:
    markup = b"!</script><!--<img src=x><b>&amp;\"'"
    load("db", [(markup, b"<b>\xff\x00"), *numbered(1000)])
    coppice("snapshot", "create", "db", "monday")
    coppice("put", "db", "key000999", "changed")
    coppice("view", "db", "-o", "tree.html")
    assert not re.search(r"https?:|\b(href|src)=[\"']|url\(", Path("tree.html").read_text())

    shown = browse("tree.html")
    assert shown["painted"] and shown["cells"] > 10 and shown["injected"] == 0
    assert markup.decode() in shown["before"]
    assert re.search(r"Leaf \d+\n[^\n]*key\d+\n\d+\n\d+%\nmonday", shown["before"])
    assert "Summarised" not in shown["before"]
    assert r"<b>\xff\x00" in shown["clicked"] and r"<b>\xff\x00" not in shown["before"]
    assert "changed" in shown["opened"] and "changed" not in shown["clicked"]


def test_a_large_store_is_summarised_in_under_5_mb(rng: random.Random) -> None:
    def key() -> bytes:
        return b"\x80" * 48 + rng.randbytes(8)  # As long as a key can show.

    dump = [section(((key(), b"\0" * 900) for _ in range(16000)), "database=large")]
    for table in range(250):
        dump.append(section(((key(), b"\0" * 48) for _ in range(40)), f"database={table}"))
    coppice("load", "db", stdin=b"".join(dump))
    coppice("view", "db", "-o", "tree.html")
    assert os.path.getsize("tree.html") < 5_000_000
    shown = browse("tree.html")["before"]
    assert "Summarised: an even sample" in shown and "51 more are not" in shown
    assert "Each square summarises" in shown


def test_a_narrow_window_shows_damage_and_colours_the_map_by_table() -> None:
    for name in ("a" * 200, "b", "c"):
        load("db", numbered(1000), "--table", name)
    root = report("stat", "db")["tables"][0]["root_page"]
    dead = report("page", "db", str(root))["entries"][0]["page"]
    flip_bit("db", dead * 4096 + 2000)
    coppice("view", "db", "-o", "tree.html", status=3)
    shown = browse("tree.html", width=500)
    assert "This store is damaged" in shown["before"] and f"Damaged page {dead}" in shown["before"]
    assert shown["moreColours"] == 3 and shown["overflowing"] == 0
