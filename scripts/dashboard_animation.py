"""Record docs/images/dashboard.gif from the real dashboard. The training is sped up.

python -m scripts.dashboard_animation
"""

import io
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from benchmarks.dashboard_rig import Visit, chromium, dashboard

TARGET = Path(__file__).parents[1] / "docs" / "images" / "dashboard.gif"
SIZE = 1024, 640


class Film:
    def __init__(self, visit: Visit) -> None:
        self.visit = visit
        self.frames: list[Image.Image] = []
        self.durations: list[int] = []

    def shoot(self, milliseconds: int) -> None:
        picture = Image.open(io.BytesIO(self.visit.page.screenshot())).convert("RGB")
        self.frames.append(picture.resize(SIZE, Image.Resampling.LANCZOS))
        self.durations.append(milliseconds)

    def train_until(self, evaluations: int) -> None:
        while (done := self.visit.evaluations()) < evaluations:
            self.visit.train_past(done + 1)
            self.shoot(130)

    def hold(self, part: str, text: str) -> None:
        expect(self.visit.part(part)).to_contain_text(text)
        self.visit.page.wait_for_timeout(2000)
        self.shoot(2200)

    def save(self) -> None:
        # One palette for all frames, so that what stays the same is stored once.
        samples = [self.frames[len(self.frames) // 2], *self.frames[-3:]]
        strip = Image.new("RGB", (SIZE[0], SIZE[1] * len(samples)))
        for index, sample in enumerate(samples):
            strip.paste(sample, (0, SIZE[1] * index))
        palette = strip.quantize(255, Image.Quantize.FASTOCTREE)
        first, *rest = (f.quantize(palette=palette, dither=Image.Dither.NONE) for f in self.frames)
        first.save(TARGET, save_all=True, append_images=rest, duration=self.durations, loop=0)


def main() -> None:
    with dashboard() as server, chromium() as browser:
        visit = Visit(browser.new_page(viewport={"width": 1280, "height": 800})).open(server.url)
        film = Film(visit)
        visit.slider("Pace").fill("1")
        visit.press("Start")
        film.train_until(85)
        visit.press("Pin")
        visit.slider("beta").fill("5")
        film.train_until(170)
        visit.slider("Pace").fill("6")
        film.hold("train.news", "Reached")
        visit.pause()

        visit.tab("Compare")
        film.hold("compare.table", "significant")
        visit.tab("Sweep")
        visit.press("Run sweep")
        film.hold("sweep.status", "81 of 81 cells.")
        visit.tab("Race")
        visit.press("Run race")
        film.hold("race.status", "Finished")
    film.save()
    print(f"{TARGET.name}: {len(film.frames)} frames, {TARGET.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
