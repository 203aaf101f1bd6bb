// Measures `callgate replay` on generated files: node bench/replay.ts [calls ...]
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { FORMATS, generate } from "./call-records.ts";
import { alternate, type Trial } from "./rounds.ts";

const MAIN = join(import.meta.dirname, "../src/cli/main.ts");
const REPORT_USAGE = `data:text/javascript,process.on("exit",()=>console.error(JSON.stringify(process.resourceUsage())))`;
const ROUNDS = 3;

const busy = {
  id: "acc_bench",
  timezone: "America/New_York",
  country: "US",
  max_in: 80,
  dids: [{ number: "+14155550100", max_channels: 12 }],
  limits: [
    { id: "burst", scope_kind: "account", period_sec: 60, max_count: 35 },
    { id: "caller", scope_kind: "number", period_sec: 3600, max_count: 3 },
    { id: "daily", scope_kind: "account", calendar: "day", max_count: 32_000 },
  ],
};

/** A window stays open for every caller, which takes the most memory. */
const monthly = { id: "monthly", scope_kind: "number", calendar: "month", max_count: 3 };

const SHAPES = [
  { format: "plain", limits: "five", account: busy },
  { format: "asterisk", limits: "ceiling", account: { ...busy, dids: [], limits: [] } },
  { format: "plain", limits: "monthly", account: { id: "acc_bench", limits: [monthly] } },
  { format: "asterisk", limits: "five", account: busy },
  { format: "freeswitch", limits: "five", account: busy },
  { format: "twilioConsole", limits: "five", account: busy },
  { format: "twilioApi", limits: "five", account: busy },
  { format: "spreadsheet", limits: "five", account: busy },
  { format: "asterisk", limits: "six", account: { ...busy, limits: [...busy.limits, monthly] } },
] as const;

/** The seconds that a replay took, and its peak memory in MB. */
function measure(args: string[]): [seconds: number, peakMB: number] {
  const beganMs = performance.now();
  const run = spawnSync(process.execPath, ["--import", REPORT_USAGE, MAIN, "replay", ...args], { encoding: "utf8" });
  if (run.status !== 0) throw new Error(`callgate replay failed:\n${run.stderr}`);
  const usage = JSON.parse(run.stderr.trim().split("\n").at(-1) ?? "");
  return [(performance.now() - beganMs) / 1000, (usage.maxRSS * 1024) / 1e6];
}

const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [500_000, 1_000_000];
if (!sizes.every((size) => Number.isInteger(size) && size > 0)) throw new Error("Give each size as a number of calls.");
const folder = mkdtempSync(join(tmpdir(), "callgate-bench-"));
try {
  const peaks: Record<string, number> = {};
  const trials = SHAPES.flatMap(({ format, limits, account }) =>
    sizes.map((calls): Trial => {
      const [records, config] = [join(folder, `${format}-${calls}.csv`), join(folder, `${limits}.json`)];
      writeFileSync(config, JSON.stringify(account));
      if (!existsSync(records)) generate(records, FORMATS[format], calls);
      const name = `${format}, ${limits}, ${calls} calls`;
      const run = async (): Promise<number> => {
        const [seconds, peakMB] = measure([records, "--config", config, "--json"]);
        peaks[name] = Math.max(peaks[name] ?? 0, Math.round(peakMB));
        return seconds;
      };
      return { name, unit: "s", run };
    }),
  );
  await alternate(trials, ROUNDS);
  console.log("\nPeak memory in MB:", peaks);
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, load ${loadavg()[0]?.toFixed(1)}`);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
