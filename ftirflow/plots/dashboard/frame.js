// The browser's end of browser.py: links and clicks go to the server, and its orders come back.
(() => {
  const scrolled = {}
  let shown = null
  let count = 0

  const parts = (page) =>
    [...document.querySelectorAll("main > section")].filter((one) =>
      one.dataset.pages.split(" ").includes(page))

  function show(page) {
    if (page == shown) return
    const own = parts(page)
    scrolled[shown] = window.scrollY
    for (const part of document.querySelectorAll("main > section"))
      part.classList.toggle("shown", own.includes(part))
    for (const tab of document.querySelectorAll("nav a"))
      tab.classList.toggle("shown", tab.textContent == page)
    window.scrollTo(0, page == "Spectrum" ? 0 : scrolled[page] ?? 0)
    shown = page
  }

  // The count makes a repeated message a change.
  function send(...message) {
    const line = window.Bokeh?.documents[0]?.get_model_by_name("line")
    if (line) line.tags = [JSON.stringify([count++, ...message])]
    return Boolean(line)
  }

  window.orders = {
    show(page, address = location.search) {
      // Naming the spectrum of a bare page is no step that Back should undo.
      const step = location.search == `?page=${page}` || !location.search && page == shown
      if (location.search != address) history[step ? "replaceState" : "pushState"](null, "", address)
      show(page)
    },
    reload: () => location.reload(),
    save(name, text) {
      const href = URL.createObjectURL(new Blob([text]))
      Object.assign(document.createElement("a"), {href, download: name}).click()
      setTimeout(() => URL.revokeObjectURL(href), 60000)
    },
  }

  document.addEventListener("click", (event) => {
    const target = event.composedPath().find((one) => one.matches?.("a[href^='?'], [data-action]"))
    const adds = event.ctrlKey || event.metaKey
    if (!target || target.disabled) return
    if (target.dataset.action) {
      if (event.shiftKey) getSelection().removeAllRanges()
      send(target.dataset.action, target.dataset.value ?? "", event.shiftKey ? "range" : adds ? "add" : "")
      return
    }
    const page = new URLSearchParams(target.search).get("page")
    if (adds || event.shiftKey || (page && !parts(page).length) || !send("go", target.search)) return
    event.preventDefault()
    if (page && page != shown) window.orders.show(page, target.search)
  })
  window.addEventListener("popstate", () => send("back", location.search))

  // Bokeh ignores a drag that starts 0.3 s after the button is pressed, as a careful one does.
  try {
    Bokeh.require("core/ui_gestures").UIGestures.press_threshold = 60000
  } catch {} // the module is not public, so another version may lack it

  const watch = setInterval(() => {
    const model = window.Bokeh?.documents[0]
    if (!model) return
    clearInterval(watch)
    model.on_event("connection_lost", () => (document.getElementById("lost").hidden = false))
  }, 500)

  show(document.querySelector("main > section.shown.page").dataset.pages)
})()
