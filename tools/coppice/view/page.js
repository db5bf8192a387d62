// Draws what picture.cpp describes. Data only ever becomes text nodes, never markup.
'use strict';

const store = JSON.parse(document.getElementById('store').textContent.replaceAll('\t', '<'));
const tip = document.getElementById('tip');
const TABLES_OPEN_AT_FIRST = 6;
const USES = [['used', 'in use'], ['held', 'held for a reader or a snapshot'], ['free', 'free']];

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const number = (n) => n.toLocaleString('en-US');
const count = (n, one, many = one + 's') => `${number(n)} ${n === 1 ? one : many}`;
const percent = (share) => `${Math.round(100 * share)}%`;
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const timeOf = (iso) => iso.replace(/T(.*)Z/, ' $1 UTC');
const summarised = (what) => element('p', 'note', `Summarised: ${what}`);

function size(bytes) {
  const power = Math.floor(Math.log2(Math.max(bytes, 1)) / 10);
  return power ? `${(bytes / 1024 ** power).toFixed(1)} ${'KMGTPE'[power - 1]}iB` : `${bytes} B`;
}

function legend(entries) {
  return element('div', 'legend', ...entries.map(([colour, text]) => {
    const swatch = element('span', 'swatch');
    swatch.style.background = colour;
    return element('span', '', swatch, text);
  }));
}

/** Shows `describe(event)` beside the pointer while it is over `target`. */
function explainOnHover(target, describe) {
  target.onmouseleave = () => { tip.hidden = true; };
  target.onmousemove = (event) => {
    tip.textContent = describe(event) ?? '';
    tip.hidden = !tip.textContent;
    const rightmost = Math.max(innerWidth - tip.offsetWidth - 24, 0);
    tip.style.left = `${Math.min(event.clientX + 14, rightmost)}px`;
    tip.style.top = `${event.clientY + 18}px`;
  };
}

function heading() {
  const facts = [
    ['Size', store.file.pages ? size(store.file.pages * store.page_size) : 'unknown'],
    ['Records', number(store.records)],
    ['Tables', number(store.table_count)], ['Snapshots', number(store.snapshot_count)],
    ['Page size', `${store.page_size / 1024} KiB`], ['Commit', number(store.commit)]];
  return element('header', '', element('p', 'soft', 'Coppice store'), element('h1', '', store.name),
    element('dl', 'facts', ...facts.map(([name, value]) =>
      element('div', '', element('dt', '', name), element('dd', '', value)))));
}

// The map of the file.

const TABLES_IN_LEGEND = 12;
const nameOf = (table) => table.name || 'the unnamed table';
/** Steps of the golden angle keep the hues of the largest tables far apart. */
const hueOf = (index) => `hsl(${(150 + 137.5 * index) % 360} 50% 52%)`;

function paintMap(map, byTable) {
  const {cells, owners, damaged} = store.file;
  [...map.children].forEach((cell, index) => {
    const [used, held] = cells[index].map((pages) => 100 * pages / sum(cells[index]));
    const owner = owners[index] === null ? 'var(--skipped)' : hueOf(owners[index]);
    cell.style.background = damaged.includes(index) ? 'var(--damaged)' :
      `linear-gradient(to right, ${byTable ? owner : 'var(--used)'} ${used}%, ` +
      `var(--held) 0 ${used + held}%, var(--free) 0)`;
  });
}

function mapLegend(byTable) {
  const {cells, damaged} = store.file;
  const entries = USES.map(([colour, use], i) =>
    [`var(--${colour})`, `${size(store.page_size * sum(cells.map((cell) => cell[i])))} ${use}`]);
  if (byTable) {
    entries.splice(0, 1, ...store.tables.slice(0, TABLES_IN_LEGEND).map(
      (table, index) => [hueOf(index), nameOf(table)]), ['var(--skipped)', 'other pages in use']);
  }
  if (damaged.length) entries.push(['var(--damaged)', 'damaged']);
  return legend(entries);
}

function describeCell(index) {
  const {cells, owners, damaged, per_cell: perCell} = store.file;
  const first = index * perCell;
  const last = first + sum(cells[index]) - 1;
  const lines = first === last ? [`Page ${first}: ${USES[cells[index].indexOf(1)][1]}`] :
    [`Pages ${first} to ${last}`, ...USES.map(([, use], i) => `${number(cells[index][i])} ${use}`)];
  if (owners[index] !== null) {
    lines.push(`${first === last ? 'In' : 'Mostly in'} ${nameOf(store.tables[owners[index]])}`);
  }
  if (damaged.includes(index)) lines.push('Damaged');
  return lines.join('\n');
}

function fileSection() {
  const {cells, per_cell: perCell} = store.file;
  const map = element('div', 'map', ...cells.map(() => element('i')));
  map.style.setProperty('--columns', cells.length > 512 ? 128 : 64);
  explainOnHover(map, ({target}) => {
    const index = [...map.children].indexOf(target);
    return index < 0 ? null : describeCell(index);
  });
  const key = element('div');
  const byTable = element('input');
  byTable.type = 'checkbox';
  byTable.onchange = () => {
    paintMap(map, byTable.checked);
    key.replaceChildren(mapLegend(byTable.checked));
  };
  byTable.onchange();
  return element('section', '', element('h2', '', 'The file'),
    element('p', 'soft', `${count(store.file.pages, 'page')}, in order. Each square ` +
      (perCell === 1 ? 'is one page. ' : `summarises ${number(perCell)} pages. `),
      element('label', '', byTable, ' Colour by table')),
    map, key);
}

function damageSection() {
  return element('section', 'damage', element('h2', '', 'This store is damaged'),
    element('p', '', 'This page shows what could be read. Large values were not checked. ' +
      'To list every fault, run coppice verify.'),
    element('div', '', ...store.damage.map((message) => element('p', 'soft', message))));
}

function snapshotSection() {
  const hidden = store.snapshot_count - store.snapshots.length;
  return element('section', '', element('h2', '', 'Snapshots'),
    element('div', '', ...store.snapshots.map(({name, commit, created}) =>
      element('p', '', element('span', 'key shared', name),
        element('span', 'soft', ` · commit ${commit} · ${timeOf(created)}`)))),
    hidden ? summarised(`${count(hidden, 'older snapshot')} not listed.`) : '');
}

// The trees. A node is a page, or a run of pages that is only counted (`skipped`). Nothing is known
// of what lies in or under a page that is `damaged`.

/** Gives each node its parent, its bounds, and its place among the table's records. */
function link(node, parent, low, high, rank) {
  Object.assign(node, {parent, low, high, rank, depth: parent ? parent.depth + 1 : 0});
  node.children?.forEach((child, i, all) => {
    link(child, node, i ? child.from : low, all[i + 1]?.from ?? high, rank);
    rank += child.records;
  });
}

/** A page that is still in use has been in every snapshot made since it was written. */
const sharers = (node) => store.snapshots.filter(({commit}) => node.birth <= commit);
const isShared = (node) => node.birth <= store.snapshots.at(-1)?.commit;
const isOpaque = (node) => node.skipped || node.damaged;
const colourOf = (node) =>
  node.damaged ? 'damaged' : node.skipped ? 'skipped' : isShared(node) ? 'shared' : 'used';
const fillOf = (node) => isOpaque(node) ? 1 : node.used / store.page_size;
const sharedWith = (node) => sharers(node).map(({name}) => name).join(', ');

function titleOf(node) {
  if (node.skipped) {
    const [one, many] = node.parent.level === 1 ? ['leaf', 'leaves'] : ['subtree', 'subtrees'];
    return `${count(node.skipped, one, many)} summarised${node.damaged ? ', with damage' : ''}`;
  }
  if (node.damaged) return `Damaged page ${node.page}`;
  return node.level ? `Branch ${node.page} · ${count(node.fanout, 'child', 'children')}`
                    : `Leaf ${node.page}`;
}

/** A leaf's first and last keys; for anything else, the separators around it. */
const rangeOf = (node) => node.level === 0 ? `${node.first} … ${node.last}`
                                           : `${node.low} … ${node.high}`;

function describe(node) {
  const lines = [titleOf(node), rangeOf(node), count(node.records, 'record')];
  if (!isOpaque(node)) {
    lines[2] += `, ${percent(fillOf(node))} full, written by commit ${node.birth}`;
  }
  if (isShared(node)) lines.push(`Shared with ${sharedWith(node)}`);
  return lines.join('\n');
}

function row(tag, className, depth, ...cells) {
  const made = element(tag, `row ${className}`, ...cells);
  made.style.setProperty('--depth', depth);
  return made;
}

function recordRows(leaf) {
  const shown = leaf.rows ?? [];
  const rows = shown.map(({key, value = '', large}) =>
    row('div', 'record', leaf.depth + 1, element('span', 'key', key),
      large ? element('span', '', `a large value of ${size(large)}`)
            : element('span', 'key', value)));
  if (shown.length === leaf.records) return rows;
  return [...rows, row('div', 'record', leaf.depth + 1,
    element('span', 'soft', `${count(leaf.records - shown.length, 'record')} not shown`),
    element('span', 'key', `coppice page ${store.name} ${leaf.page}`))];
}

/** Makes the rows under a page, when it is first opened. */
function expand(node) {
  if (node.details.children.length === 1) {
    node.details.append(...(node.children?.map(outlineOf) ?? recordRows(node)));
  }
}

function outlineOf(node) {
  const cells = [element('span', '', titleOf(node)), element('span', 'key', rangeOf(node)),
    element('span', '', number(node.records))];
  if (isOpaque(node)) {
    return node.row = row('div', node.damaged ? 'damaged' : 'soft', node.depth, ...cells);
  }
  const gauge = element('span', 'gauge');
  gauge.style.background =
    `linear-gradient(to right, var(--${colourOf(node)}) ${percent(fillOf(node))}, var(--free) 0)`;
  node.row = row('summary', '', node.depth, ...cells,
    element('span', '', gauge, percent(fillOf(node))), element('span', 'shared', sharedWith(node)));
  node.row.title = describe(node);
  node.row.onclick = () => expand(node);
  return node.details = element('details', '', node.row);
}

/** Opens a page in the outline, and every branch above it. */
function reveal(node) {
  if (node.parent) reveal(node.parent);
  if (isOpaque(node)) return;
  expand(node);
  node.details.open = true;
}

/** The whole tree: a band per level, in which a page is as wide as its share of the records. */
class Diagram {
  static BAND = 46;
  static GAP = 6;

  constructor(table) {
    this.table = table;
    this.focus = table.root;
    this.canvas = element('canvas');
    this.canvas.style.height = `${table.depth * Diagram.BAND}px`;
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => this.draw());
    explainOnHover(this.canvas, (event) => describe(this.nodeAt(event)));
  }

  nodeAt({offsetX, offsetY}) {
    const rank = this.focus.rank + this.focus.records * offsetX / this.canvas.clientWidth;
    let node = this.table.root;
    while (node.children && (node.depth + 1) * Diagram.BAND <= offsetY) {
      node = node.children.findLast((child) => child.rank <= rank) ?? node.children[0];
    }
    return node;
  }

  zoomTo(node) {
    this.focus = node.children ? node : node.parent ?? node;
    this.draw();
  }

  draw() {
    const {canvas} = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    this.pen = canvas.getContext('2d');
    this.style = getComputedStyle(canvas);
    this.pen.font = `${12 * devicePixelRatio}px ${this.style.getPropertyValue('--mono')}`;
    this.pen.textBaseline = 'middle';
    this.drawNode(this.table.root);
  }

  drawNode(node) {
    const {pen, focus, canvas} = this;
    const xOf = (rank) =>
      Math.round(canvas.width * Math.min(Math.max((rank - focus.rank) / focus.records, 0), 1));
    const left = xOf(node.rank);
    const span = xOf(node.rank + node.records) - left;
    if (span === 0) return;
    const width = span > 4 * devicePixelRatio ? span - devicePixelRatio : span;
    const top = node.depth * Diagram.BAND * devicePixelRatio;
    const bands = isOpaque(node) ? this.table.depth - node.depth : 1;
    const height = (bands * Diagram.BAND - Diagram.GAP) * devicePixelRatio;
    pen.fillStyle = this.style.getPropertyValue(`--${colourOf(node)}`);
    pen.globalAlpha = 0.18;
    pen.fillRect(left, top, width, height);
    pen.globalAlpha = node.skipped && !node.damaged ? 0.2 : 0.6;
    pen.fillRect(left, top + height * (1 - fillOf(node)), width, height * fillOf(node));
    pen.globalAlpha = 1;
    this.drawLabel(node, left, top + height / 2, width);
    node.children?.forEach((child) => this.drawNode(child));
  }

  /** The key range if it fits, or else as much as does of the separator that the page starts at. */
  drawLabel(node, left, middle, width) {
    const margin = 4 * devicePixelRatio;
    if (width < 8 * margin || node.skipped) return;
    const room = Math.floor((width - 2 * margin) / this.pen.measureText('0').width);
    const text = [rangeOf(node), node.low].find((name) => name.length <= room) ??
      `${[...node.low].slice(0, room - 1).join('')}…`;
    this.pen.fillStyle = this.style.getPropertyValue('--ink');
    this.pen.fillText(text, left + margin, middle, width - 2 * margin);
  }
}

function treeOf(table) {
  link(table.root, null, table.first, table.last, 0);
  const outline = element('div', 'outline', row('div', 'head', 0,
    ...['Page', 'Keys, or the separators around them', 'Records', 'Fill', 'Shared with']
      .map((title) => element('span', '', title))), outlineOf(table.root));
  reveal(table.root);

  const diagram = new Diagram(table);
  diagram.canvas.onclick = (event) => {
    const node = diagram.nodeAt(event);
    diagram.zoomTo(node);
    reveal(node);
    outline.scrollTop = node.row.offsetTop - outline.firstChild.offsetHeight;
    node.row.focus({preventScroll: true});
  };
  const names = Array.from({length: table.depth}, (_, depth) =>
    element('span', '', depth === 0 ? 'Root' : depth < table.depth - 1 ? 'Branches' : 'Leaves'));

  const pages = table.branches + table.leaves;
  const isSampled = table.pages_shown < pages;
  const colours = store.snapshots.length
    ? [['used', 'in no snapshot'], ['shared', 'shared with a snapshot']] : [];
  if (isSampled) colours.push(['skipped', 'summarised']);
  if (table.damaged_pages) colours.push(['damaged', 'damaged']);
  const key = legend(colours.map(([colour, text]) => [`var(--${colour})`, text]));
  key.append('Width is records; height is fill. Click a page to open it, or the root to zoom out.');
  return [element('div', 'levels', element('div', 'names', ...names), diagram.canvas), key,
    isSampled ? summarised(`an even sample of ${number(table.pages_shown)} of ` +
      `the ${number(pages)} pages is drawn, and the rest are counted.`) : '',
    outline];
}

function tableSection(table, index) {
  const facts = [table.kind, count(table.records, 'record')];
  if (table.root) {
    facts.push(count(table.depth, 'level'), count(table.branches, 'branch', 'branches'),
      `${count(table.leaves, 'leaf', 'leaves')}, ${percent(table.leaf_fill)} full`);
  }
  if (table.value_pages) facts.push(`${count(table.value_pages, 'page')} of large values`);
  if (table.damaged_pages) facts.push(count(table.damaged_pages, 'damaged page'));
  const title = table.name ? `Table ${table.name}` : 'The unnamed table';
  const body = element('div', 'stack');
  const details = element('details', '',
    element('summary', '', element('h2', '', title), element('p', 'soft', facts.join(' · '))));
  // A tree is drawn when it is first opened, so that a page with hundreds loads at once.
  const draw = () => {
    if (!table.root || body.parentNode) return;
    body.append(...treeOf(table));
    details.append(body);
  };
  details.ontoggle = draw;
  details.open = index < TABLES_OPEN_AT_FIRST;
  if (details.open) draw();
  return element('section', '', details);
}

function tablesLeftOut() {
  const hidden = store.table_count - store.tables.length;
  return hidden ? element('section', '', summarised(
    `the ${number(store.tables.length)} largest tables are drawn, and ` +
    `${number(hidden)} more are not. --table NAME draws any one.`)) : '';
}

document.title = `${store.name} · Coppice`;
document.getElementById('main').append(heading(), store.damage.length ? damageSection() : '',
  store.file.pages ? fileSection() : '',
  store.snapshots.length ? snapshotSection() : '', tablesLeftOut(),
  ...store.tables.map(tableSection));
