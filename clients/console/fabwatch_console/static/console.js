// Sends a dropped file, and keeps the live part of a page fresh.
"use strict";

const RENEW_MS = 30000;
const drop = document.getElementById("drop");

async function send(files) {
  const say = (text) => { drop.querySelector("output").textContent = text; };
  if (!files.length) return;
  drop.scrollIntoView({ block: "nearest" });
  if (files.length > 1) return say("Drop one file at a time.");
  const file = files[0], most = Number(drop.dataset.mostBytes);
  if (file.size > most) return say(`The file is over ${most / 2 ** 20} MiB; split it, or use \`fabwatch score\`.`);
  say(`Scoring ${file.name} …`);
  try {
    const response = await fetch(`${drop.action}&name=${encodeURIComponent(file.name)}`, { method: "POST", body: file });
    const answer = await response.text();
    say(response.ok ? "" : `Not scored: ${answer}`);
    if (response.ok) location.assign(answer);
  } catch {
    say("Not scored: the console did not answer, or this is a folder and not a file.");
  }
}

if (drop) {
  const chooser = drop.querySelector("input");
  chooser.addEventListener("change", () => {
    send([...chooser.files]);
    chooser.value = ""; // so that the same file can be chosen again
  });
  for (const kind of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(kind, (event) => {
      event.preventDefault();
      drop.classList.toggle("over", kind === "dragover");
      if (kind === "drop") send([...event.dataTransfer.files]);
    });
  }
}

async function renew() {
  const live = document.getElementById("live");
  try {
    const response = await fetch(`${location.pathname}${location.search || "?"}&live=1`, { signal: AbortSignal.timeout(2 * RENEW_MS) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    live.replaceChildren(...page.getElementById("live").childNodes);
    delete live.dataset.stale;
  } catch {
    live.dataset.stale = "This page could not be renewed. What it shows is out of date.";
  }
  setTimeout(renew, RENEW_MS);
}

if (document.getElementById("live")) setTimeout(renew, RENEW_MS);
