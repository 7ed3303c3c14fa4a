// What went wrong, in the station's own words.

const notice = document.querySelector("#notice");
notice.onclick = clearNotice;

export const sentence = (text) => text.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1));

export function clearNotice() {
  notice.hidden = true;
}

export function showError(error) {
  if (error.name === "AbortError") return;
  notice.textContent = sentence(error.message);
  notice.hidden = false;
}

/** Keeps a control from being used twice at once, and shows what its action throws. */
export async function attempt(control, action) {
  clearNotice();
  control.inert = true;
  control.classList.add("busy");
  try {
    await action();
  } catch (error) {
    showError(error);
  } finally {
    control.inert = false;
    control.classList.remove("busy");
  }
}
