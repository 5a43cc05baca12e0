// Marks the tables, figures and menu that are wider than the window, since a phone shows no scroll bar.
(() => {
  function mark(box) {
    const excess = box.scrollWidth - box.clientWidth;
    box.classList.toggle("overflows", excess > 1);
    box.classList.toggle("continues", excess - box.scrollLeft > 1);
  }

  // Marking a box changes its height, which an observer's own callback must not do.
  const observer = new ResizeObserver((entries) =>
    requestAnimationFrame(() => entries.forEach(({ target }) => mark(target))),
  );
  for (const box of document.querySelectorAll(".scroll, nav")) {
    observer.observe(box);
    box.addEventListener("scroll", () => mark(box));
  }
})();
