const FIRST_DRAW_MS = 500;
const REDRAW_MS = 100;
const BAR_WIDTH = 30;

let shown = false;

export function hideProgress(): void {
  if (shown) process.stderr.write('\r\x1b[K');
  shown = false;
}

/** Reports work done, out of `total` if that is known (not 0). */
export type Report = (done: number, total: number) => void;

/** Draws a bar on standard error, if that is a terminal and the work turns out to be long. */
export function progressBar(label: string, unit = ''): Report {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return () => {};
  let due = performance.now() + FIRST_DRAW_MS;
  return (done, total) => {
    if (performance.now() < due) return;
    due = performance.now() + REDRAW_MS;
    const share = Math.min(done / total, 1);
    const state =
      total > 0
        ? `[${'#'.repeat(share * BAR_WIDTH).padEnd(BAR_WIDTH)}] ${Math.floor(share * 100)}%`
        : `${done.toLocaleString('en-US')} ${unit}`;
    const width = (process.stderr.columns || 80) - 1;
    process.stderr.write(`\r${`${label} ${state}`.slice(0, width)}\x1b[K`);
    shown = true;
  };
}
