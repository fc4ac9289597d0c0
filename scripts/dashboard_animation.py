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

    def train_for(self, frames: int, evaluations_each: int) -> None:
        done = self.visit.evaluations()
        for frame in range(1, frames + 1):
            self.visit.train_past(done + frame * evaluations_each)
            self.shoot(140)

    def hold(self, text: str) -> None:
        self.visit.shows(text)
        self.visit.page.wait_for_timeout(2500)
        expect(self.visit.page.locator(".notyf__toast")).to_have_count(0)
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
        visit = Visit(browser.new_page(viewport={"width": 1440, "height": 900})).open(server.url)
        film = Film(visit)
        film.hold("Ready")
        visit.press("Hide")
        # Slowly, so that the screenshots keep up even on a busy machine.
        visit.slide("pace", 3 / 7)
        visit.press("Start")
        film.train_for(40, 100)
        visit.slide("beta", 0.02)
        film.train_for(8, 100)

        visit.press("Guide")
        visit.press("Find a proven optimum")
        visit.press("Hide")
        film.hold("Reached the proven optimum")
        visit.pause()
        visit.press("Pin")
        visit.enter("beta", "5")
        visit.tab("Compare")
        film.hold("significant")
        visit.tab("Sweep")
        visit.press("Run sweep")
        film.hold("Click one")
        visit.tab("Race")
        visit.press("Run race")
        film.hold("Finished 5 of 5 heats")
    film.save()
    print(f"{TARGET.name}: {len(film.frames)} frames, {TARGET.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
