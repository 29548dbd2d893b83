// Asks the server for its figures every second, and says when it cannot.

import * as api from "./api.js";
import { byId, part } from "./dom.js";
import { duration } from "./format.js";
import { showHotKeys } from "./hot-keys.js";
import { enableSearch } from "./search.js";
import { showSizes } from "./sizes.js";
import { addSamples, forgetSamples, lastSampleTime } from "./trends.js";

const INTERVAL_MS = 1000;

/** @type {Date | undefined} */
let lastAnswered;

/** While the login form is up, asking again would only be refused again. */
let needsLogin = false;

/**
 * @param {string} status
 * @param {string} alert
 */
function showStatus(status, alert) {
  // Setting the same text again would have a screen reader repeat it.
  if (part("status").textContent !== status) part("status").textContent = status;
  if (part("alert").textContent !== alert) part("alert").textContent = alert;
  part("alert").hidden = !alert;
  document.body.classList.toggle("outdated", status !== "Live");
  document.title = status === "Live" ? "Memlark" : `${status} · Memlark`;
}

async function updateOverview() {
  // It may have restarted meanwhile, with new counters and another clock.
  const isAfresh = document.body.classList.contains("outdated");
  const overview = await api.overview(isAfresh ? 0 : lastSampleTime());
  if (isAfresh) {
    forgetSamples();
    needsLogin = false;
  }
  addSamples(overview.samples);
  showSizes(overview.sizes);
  const { version, uptime, threads, refusingWrites, flashFailing } = overview;
  const workers = threads === 1 ? "1 thread" : `${threads} threads`;
  part("about").textContent = `Version ${version} · up ${duration(uptime)} · ${workers}`;
  const alerts = [
    refusingWrites && "Writes are refused: the journal cannot be written.",
    flashFailing && "Flash cannot be written, so items are evicted instead.",
  ];
  showStatus("Live", alerts.filter(Boolean).join(" "));
  lastAnswered = new Date();
}

/** @param {string} [refusalOfLogin] */
async function updateKeys(refusalOfLogin) {
  let reason = "";
  try {
    showHotKeys(await api.hotKeys());
    needsLogin = false;
  } catch (error) {
    if (!(error instanceof api.Refusal) || ![401, 403].includes(error.status)) throw error;
    needsLogin = error.status === 401;
    reason = (needsLogin && refusalOfLogin) || error.message;
  }
  part("locked-reason").textContent = reason;
  part("locked").hidden = !reason;
  part("login").hidden = !needsLogin;
  part("hot").hidden = part("keys").hidden = Boolean(reason);
}

/** @param {unknown} error */
function showFailure(error) {
  if (error instanceof api.Refusal && error.status === 503) {
    showStatus("Loading", "The server is loading its saved items.");
    return;
  }
  const since = lastAnswered ? ` The figures are from ${lastAnswered.toLocaleTimeString()}.` : "";
  showStatus("Offline", `${api.explain(error)}${since} Trying again…`);
}

async function poll() {
  try {
    await updateOverview();
    if (!needsLogin) await updateKeys();
  } catch (error) {
    showFailure(error);
  }
  setTimeout(poll, INTERVAL_MS);
}

part("login").onsubmit = (event) => {
  event.preventDefault();
  const password = byId("password", HTMLInputElement);
  api.useCredentials(byId("user", HTMLInputElement).value, password.value);
  password.value = "";
  updateKeys("The user name or the password is wrong.").catch(showFailure);
};
enableSearch();
poll();
