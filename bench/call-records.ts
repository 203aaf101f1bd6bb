// Generates a month of call records, in each of the forms that `callgate replay` reads.
import { appendFileSync, writeFileSync } from "node:fs";

const MEAN_GAP_MS = 2600;
const MEAN_DURATION_SEC = 180;

type Call = { index: number; startMs: number; seconds: number; from: string; to: string };
const stamp = (ms: number) => new Date(ms).toISOString().slice(0, 19).replace("T", " ");
/** The month is all in summer time. */
const pacific = (ms: number) => stamp(ms - 7 * 3_600_000).replace(/(.*) (.*)/, "$2 PDT $1");
const rfc2822 = (ms: number) => `"${new Date(ms).toUTCString().replace("GMT", "+0000")}"`;

type Format = { header: string; line: (call: Call) => string };

export const FORMATS = {
  plain: {
    header: "start,duration,from,to\n",
    line: ({ startMs, seconds, from, to }) => `${stamp(startMs)},${seconds},+1${from},+1${to}\n`,
  },
  asterisk: {
    header: "",
    line: ({ index, startMs, seconds, from, to }) => {
      const [start, end] = [stamp(startMs), stamp(startMs + seconds * 1000)];
      const id = index.toString(16).padStart(8, "0");
      return (
        `"","${from}","${to}","from-trunk","""Caller"" <${from}>","PJSIP/trunk-${id}","PJSIP/1001-${id}","Dial",` +
        `"PJSIP/1001,30","${start}","${start}","${end}",${seconds},${seconds},"ANSWERED","DOCUMENTATION","${id}.1",""\n`
      );
    },
  },
  freeswitch: {
    header: "",
    line: ({ index, startMs, seconds, from, to }) => {
      const [start, end] = [stamp(startMs), stamp(startMs + seconds * 1000)];
      const uuid = `${index.toString(16).padStart(8, "0")}-6a4b-4a40-9d3b-1c1f0c6f1a01`;
      return (
        `"Caller","${from}","${to}","public","${start}","${start}","${end}","${seconds}","${seconds}",` +
        `"NORMAL_CLEARING","${uuid}","","","PCMU","PCMU"\n`
      );
    },
  },
  twilioConsole: twilio(pacific, "Incoming"),
  twilioApi: twilio(rfc2822, "inbound"),
  spreadsheet: {
    header: "Start;Duration;From;To\r\n",
    line: ({ startMs, seconds, from, to }) => {
      const start = stamp(startMs).replace(/(\d+)-(\d+)-(\d+)/, "$3/$2/$1");
      const numbers = [from, to].map((number) => number.replace(/(...)(...)/, "($1) $2-"));
      return `${start};${stamp(seconds * 1000).slice(-7)};${numbers.join(";")}\r\n`;
    },
  },
} satisfies Record<string, Format>;

function twilio(time: (ms: number) => string, direction: string): Format {
  return {
    header: "Sid,DateCreated,StartTime,EndTime,Duration,From,To,Direction,Status,Price\n",
    line: ({ index, startMs, seconds, from, to }) =>
      `CA${index.toString(16).padStart(32, "0")},${time(startMs)},${time(startMs)},${time(startMs + seconds * 1000)},` +
      `${seconds},+1${from},+1${to},${direction},completed,-0.0085\n`,
  };
}

export function generate(path: string, { header, line }: Format, calls: number): void {
  let seed = 1;
  const random = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
  let startMs = Date.UTC(2026, 3, 1);
  let text = header;
  writeFileSync(path, "");
  for (let index = 0; index < calls; index++) {
    startMs -= Math.log(random()) * MEAN_GAP_MS;
    const seconds = Math.ceil(-Math.log(random()) * MEAN_DURATION_SEC);
    // Nearly every caller is new, which is the hard case for a rule on each number.
    const from = `212${2_000_000 + Math.floor(random() * 8_000_000)}`;
    text += line({ index, startMs, seconds, from, to: `415555010${index % 8}` });
    if (text.length < 1 << 20 && index < calls - 1) continue;
    appendFileSync(path, text);
    text = "";
  }
}
