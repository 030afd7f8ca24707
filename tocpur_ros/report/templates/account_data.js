// The account's data, as visit_list.py packs it, and its times in the fleet's zone.
const account = JSON.parse(byId("visit-data").textContent);
const SERVICE = "service";
const HOUR = 3600;
const DAY = 24 * HOUR;
const jobName = (job) => (job === SERVICE ? "amount" : job);
const figure = (value) => String(Number(value.toPrecision(6)));
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const zoneAt = (time) => account.zones.findLast(([from]) => from <= time) ?? account.zones[0];

// Times are seconds after the account's start. `day` is as in "Sat 02 Jan".
function local(time) {
  const [, offset, zone] = zoneAt(time);
  const [weekday, date, month, , clock] = new Date(1000 * (account.start + time + offset)).toUTCString().split(/,? /);
  // When the clocks go back, an hour comes twice.
  const suffix = account.zones.length > 1 ? ` ${zone}` : "";
  return { day: `${weekday.slice(0, 3)} ${date} ${month}`, minute: clock.slice(0, 5), second: clock + suffix };
}

const dayAndMinute = (time) => `${local(time).day} ${local(time).minute}`;

const placesByName = new Map(
  account.places.map(([name, count, missed, packed]) => [name, { name, count, missed, packed, ranges: [] }]),
);
const ranges = account.readings.map(([place, job, count, beyond, last, simulated, low, high, limits]) => {
  const range = { place, job, count, beyond, last, simulated, low, high, limits };
  placesByName.get(place)?.ranges.push(range);
  return range;
});

function breachOf({ low, high } = {}, value) {
  if (value === null) return "";
  if (high != null && value > high) return `over its limit of ${figure(high)}`;
  return low != null && value < low ? `under its limit of ${figure(low)}` : "";
}

// The oldest first. They are unpacked only when they are first wanted.
function visitsTo(place) {
  const text = (index) => account.texts[index];
  const unpackCheck = ([job, value, why, simulated, ...files]) => ({
    job: text(job),
    value,
    why: why === null ? null : text(why),
    simulated,
    files: files.map(([state, address]) => ({ state: text(state), address })),
  });
  const unpack = ([time, robot, amount = null, wasThere = 1, ...packed]) => {
    const checks = packed.map(unpackCheck);
    if (amount !== null) checks.unshift({ job: SERVICE, value: amount, why: null, files: [] });
    for (const check of checks) {
      check.breach = breachOf(place.ranges.find(({ job }) => job === check.job), check.value);
    }
    const isAmiss = checks.some(({ why, breach }) => why !== null || breach);
    return { place: place.name, time, robot: text(robot), wasThere, checks, isAmiss };
  };
  return (place.visits ??= place.packed.map(unpack));
}
