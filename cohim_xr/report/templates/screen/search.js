// Which traits, loci and hits a search keeps.

// A chromosome, a position or a range: chr1, 1:114,377,568, chr1:114000000-115000000.
const PLACE = /^(?:chr([\w.]+)|(?:chr)?([\w.]+):(?:(\d[\d,]*)(?:-(\d[\d,]*))?)?)$/;

// A locus reaches as far as its window, or as its own ends if they lie beyond.
function placeTest(word, screen) {
  const match = word.match(PLACE);
  if (!match) return () => false;
  const [, alone, chrom = alone, from, to = from] = match;
  const ends = from ? [from, to].map((text) => Number(plainNumber(text))) : [0, Infinity];
  return ({ chrom: own, pos, start, end }) => own.toLowerCase().replace(/^chr/, "") === chrom &&
    Math.min(start, pos - screen.window) <= Math.max(...ends) &&
    Math.min(...ends) <= Math.max(end, pos + screen.window);
}

// Returns what one word matches by itself. An rsID must be whole: rs12 is not rs123.
function matchesOf(word, screen) {
  const whole = /^rs\d+$/.test(word) && new RegExp(`${word}(?!\\d)`);
  const isIn = (text) => (whole ? whole.test(text.toLowerCase()) : text.toLowerCase().includes(word));
  const isAt = placeTest(word, screen);
  const traits = new Set(screen.traits.filter((x) => [x.name, x.label, x.category].some(isIn)));
  // An ID such as 11:500:A:G must not answer for chromosome 1.
  const byName = (x) => (PLACE.test(word) ? x.snp.toLowerCase() === word : [x.snp, x.gene, x.genes].some(isIn));
  const loci = new Set(screen.loci.filter((x) => isAt(x) || byName(x)));
  return { traits, loci, hasHit: (x) => traits.has(x.trait) || loci.has(x.locus) || x.snp.toLowerCase() === word };
}

// A hit stays if each word matches its trait or its locus. A trait or a locus stays if it has such
// a hit, or matches each word itself.
function searched(screen, text, category, onlyTrait) {
  const words = text.toLowerCase().replace(/(\d)\s*[-–]\s*(?=\d)/g, (all, digit) =>
    (text.includes(":") ? `${digit}-` : all)).split(/\s+/).filter(Boolean);
  const matches = words.map((word) => matchesOf(word, screen));
  const isAllowed = (trait) => (!category || trait.category === category) && (!onlyTrait || trait === onlyTrait);
  const hits = screen.hits.filter((hit) => isAllowed(hit.trait) && matches.every((x) => x.hasHit(hit)));
  const withHits = new Set(hits.flatMap((hit) => [hit.trait, hit.locus]));
  const stays = (kind, item) => withHits.has(item) || matches.every((x) => x[kind].has(item));
  return {
    hits,
    traits: screen.traits.filter((trait) => isAllowed(trait) && stays("traits", trait)),
    loci: screen.loci.filter((locus) => (category || onlyTrait ? withHits.has(locus) : stays("loci", locus))),
  };
}
