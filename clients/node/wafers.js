// Simulated wafers, in place of the traces that an MES collects from its equipment.

const STEP_SECONDS = 30;
const SENSORS = [
  { name: "pressure", setPoints: [12, 15, 25], noise: 0.15 },
  { name: "rf_power", setPoints: [100, 600, 350], noise: 3 },
  { name: "cl2_flow", setPoints: [80, 120, 60], noise: 0.6 },
];

let seed = 1;

function gaussian() {
  const uniform = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  return Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

/** A fabwatch.v1.Run of three recipe steps, sampled once a second. A leak raises the pressure in step 2. */
export function wafer(number, { leak = false } = {}) {
  const times = Array.from({ length: 3 * STEP_SECONDS }, (_, second) => second);
  const steps = times.map((time) => 1 + Math.floor(time / STEP_SECONDS));
  const channels = SENSORS.map(({ name, setPoints, noise }) => ({
    name,
    values: steps.map((step) => {
      const fault = leak && name === "pressure" && step === 2 ? 1 : 0;
      return setPoints[step - 1] + noise * gaussian() + fault;
    }),
  }));
  return { runId: `wafer-${number}`, times, steps, channels };
}
