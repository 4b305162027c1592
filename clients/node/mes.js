// An example MES: it trains a chamber's model, scores each wafer, and holds those that are not normal.

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";

import { connect, FabwatchError } from "./fabwatch.js";
import { wafer } from "./wafers.js";

const OPTIONS = {
  server: { type: "string", default: "localhost:50051" },
  "training-server": { type: "string" },
  "tls-ca": { type: "string" },
  model: { type: "string", default: "example/pm1" },
};

async function train(server, model, runs) {
  // With a request id, a retried Train finds its job again and does not train twice.
  let { job } = await server.call("Train", { spec: { model, requestId: randomUUID() }, runs });
  while (["JOB_STATE_QUEUED", "JOB_STATE_RUNNING"].includes(job.state)) {
    await sleep(250);
    ({ job } = await server.call("GetJob", { id: job.id }));
  }
  if (job.state !== "JOB_STATE_SUCCEEDED") {
    throw new FabwatchError(job.error ?? { reason: "CANCELLED", field: "", message: "the job was cancelled" });
  }
  return job.version;
}

async function dispose(server, model, run) {
  const scored = await server.call("Score", { model, runs: [run] });
  const [{ state, score, detail }] = scored.verdicts;
  if (state === "STATE_NORMAL") return `release (score ${score.toFixed(2)})`;
  // Data that could not be judged is not healthy data.
  if (state === "STATE_NOT_SCORED") return `hold, not scored: ${detail}`;
  // Name the version that judged it, since a promotion may come between the two calls.
  const { explanation } = await server.call("Explain", { model: `${scored.model}@${scored.version}`, run });
  return `hold (score ${score.toFixed(2)}): ${explanation.summary}`;
}

async function main() {
  const { values: options } = parseArgs({ options: OPTIONS });
  const security = { token: process.env.FABWATCH_TOKEN, tlsCa: options["tls-ca"] };
  const scoring = connect(options.server, security);
  const training = connect(options["training-server"] ?? options.server, security);
  try {
    const healthy = Array.from({ length: 120 }, (_, index) => wafer(index + 1));
    console.log(`trained ${options.model}@${await train(training, options.model, healthy)}`);

    const lot = [wafer(121), wafer(122), wafer(123, { leak: true }), wafer(124)];
    lot[3].channels[1].values.fill(NaN); // a dead sensor
    for (const run of lot) console.log(`${run.runId}: ${await dispose(scoring, options.model, run)}`);
  } finally {
    scoring.close();
    training.close();
  }
}

main().catch((error) => {
  console.error(error instanceof FabwatchError ? `${error.reason}: ${error.message}` : error.message);
  process.exitCode = 1;
});
