import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

const YOUNG_BYTES_AT_MOST = 64 << 20;

/**
 * On a machine with memory to spare, V8 spends it freely. This keeps a long replay's memory close to what is live.
 * Call the result now and then: the young generation's size can't be set in a running process, only held where it is.
 */
export function restrainCollector(): () => void {
  // Garbage would reach three times the size of what is live.
  setFlagsFromString("--heap-growing-percent=30");
  // Tallies and calls would be taken for long-lived, and put where only a full collection frees them.
  setFlagsFromString("--no-allocation-site-pretenuring");
  return () => {
    const youngBytes = getHeapSpaceStatistics().find((space) => space.space_name === "new_space")?.space_size ?? 0;
    setFlagsFromString(`--semi-space-growth-factor=${youngBytes < YOUNG_BYTES_AT_MOST ? 2 : 1}`);
  };
}
