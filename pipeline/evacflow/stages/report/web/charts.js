// A chart over time, tied to the slider: it marks the moment shown, and a click seeks.
"use strict";

const DASHES = [[], [8, 3], [3, 4], [8, 3, 2, 3]];

class TimeChart {
  constructor(id, times, seek) {
    Object.assign(this, { box: document.getElementById(id), times, seek, frame: 0 });
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(this.box);
  }

  size() {
    return { width: this.box.clientWidth, height: 210 };
  }

  // Each of `series` is {label, values, colour, dash}.
  draw(series) {
    const end = this.times.at(-1);
    const [unit, seconds] = end <= 180 ? ["s", 1] : end <= 4 * 3600 ? ["min", 60] : ["h", 3600];
    const font = `12px ${getComputedStyle(this.box).fontFamily}`;
    const axis = { font, stroke: "#616e7c", grid: { stroke: "#eef0f2", width: 1 }, ticks: { show: false } };
    const most = Math.max(1, ...series.map(({ values }) => largest(values)));
    // Until the pointer is over the chart, its legend reads out the moment on the slider.
    const readOut = (write) => (plot, value, column) => write(value ?? plot.data[column][this.frame]);
    const options = {
      ...this.size(),
      cursor: { y: false, drag: { x: false, y: false }, sync: { key: "time" } },
      scales: { x: { time: false, range: [0, end / seconds] }, y: { range: [0, most * 1.05] } },
      axes: [
        { ...axis, size: 28, space: 64, values: (_, ticks) => ticks.map((tick) => `${tick} ${unit}`) },
        { ...axis, size: 16 + 7 * count(most).length, values: (_, ticks) => ticks.map((tick) => (tick % 1 ? "" : count(tick))) },
      ],
      series: [
        { label: "Time", value: readOut((time) => duration(time * seconds)) },
        ...series.map(({ label, colour, dash }) => ({
          label, stroke: colour, width: 2, points: { show: false }, value: readOut(count),
          dash: dash?.map((length) => length * devicePixelRatio),
        })),
      ],
    };
    this.plot?.destroy();
    const columns = [this.times.map((time) => time / seconds), ...series.map(({ values }) => values)];
    this.plot = new uPlot(options, columns, this.box);
    this.playhead = this.plot.over.appendChild(element("div", "playhead"));
    for (const type of ["pointerdown", "pointermove"]) {
      this.plot.over.addEventListener(type, (event) => {
        const left = event.clientX - this.plot.over.getBoundingClientRect().left;
        if (event.buttons) this.seek(this.plot.posToIdx(left));
      });
    }
  }

  mark(frame) {
    this.frame = frame;
    this.playhead.style.left = `${(100 * Math.max(this.times[frame], 0)) / this.times.at(-1)}%`;
    if (this.plot.cursor.idx == null) this.plot.setLegend({ idx: frame });
  }
}
