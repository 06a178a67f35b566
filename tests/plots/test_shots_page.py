"""The dashboard's page of a shots run, in a real browser."""


def test_the_delay_of_a_shots_run_follows_the_slider_and_the_map(server, visit):
    visit.page.goto(f"{server.url}?page=Shots")
    for title in ("Shots in each state", "Noise of each pixel", "Kinetics", "2D spectrum at 300"):
        visit.wait_for_plot(title)
    before = visit.fingerprint("2D spectrum")
    visit.page.locator(".noUi-handle").locator("visible=true").first.press("ArrowRight")
    visit.wait_for_change("2D spectrum at 646", before)
    visit.click("Pump-probe", 2060, 2900)
    visit.wait_for_plot("Spectrum at 3000 fs")
    visit.wait_for_plot("Kinetics at 20")
    for title in ("Interferogram at 3000", "Pump spectrum at 3000", "Pump phase at 3000"):
        visit.wait_for_plot(title)
    before = visit.fingerprint("Kinetics")
    visit.page.get_by_label("Delay axis").select_option(label="Logarithmic")
    visit.wait_for_change("Kinetics", before)
    visit.click("Pump-probe", 2060, 2.85)  # asinh(646 fs / 75 fs)
    visit.wait_for_plot("Spectrum at 646 fs")
