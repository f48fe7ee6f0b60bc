// Shows the map and the tables of one plan of several. The view stays, so that the differences stand out.
document.getElementById("plans").addEventListener("change", ({ target }) => {
  for (const part of document.querySelectorAll("[data-alternative]")) {
    const isShown = part.dataset.alternative === target.value;
    const isTicked = document.querySelector(`[data-layer="${part.id}"]`)?.checked ?? true;
    if (part.matches(".tables")) part.hidden = !isShown;
    else part.style.display = isShown && isTicked ? "" : "none";
  }
  window.dispatchEvent(new Event("resize"));
});
