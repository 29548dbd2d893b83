// Asks the server for its figures every second, and says when it cannot.

import * as api from "./api.js";
import { byId, part, setText } from "./dom.js";
import { alertsOf, showHealth } from "./health.js";
import { showHotKeys } from "./hot-keys.js";
import { addSamples, forgetSamples, lastSample } from "./samples.js";
import { enableSearch } from "./search.js";
import { showSizes } from "./sizes.js";
import { showSizing } from "./sizing.js";
import { drawTrends } from "./trends.js";
import { enableUsage, forgetUsage, offerUsage } from "./usage.js";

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
  setText("status", status);
  setText("alert", alert);
  part("alert").hidden = !alert;
  document.body.classList.toggle("outdated", status !== "Live");
  const title = [status !== "Live" && status, part("name").textContent, "Memlark"];
  document.title = title.filter(Boolean).join(" · ");
}

async function updateOverview() {
  // It may have restarted meanwhile, with new counters and another clock.
  const isAfresh = document.body.classList.contains("outdated");
  const overview = await api.overview(isAfresh ? 0 : (lastSample()?.time ?? 0));
  if (isAfresh) {
    forgetSamples();
    forgetUsage();
    needsLogin = false;
  }
  addSamples(overview.samples);
  drawTrends();
  showHealth(overview);
  showSizes(overview.sizes);
  showSizing(overview.sizing);
  showStatus("Live", alertsOf(overview).join(" "));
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
  for (const id of ["usage", "biggest", "hot", "keys"]) part(id).hidden = Boolean(reason);
  if (reason) forgetUsage();
  else offerUsage();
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
enableUsage();
poll();
