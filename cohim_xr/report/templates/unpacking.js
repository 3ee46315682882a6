// Reading what report/packing.py packed.

async function inflated(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpackedJson(base64) {
  return JSON.parse(new TextDecoder().decode(await inflated(base64)));
}

async function unpackedNumbers(base64) {
  const bytes = await inflated(base64), size = bytes.length / 4;
  return new Int32Array(size).map((_, at) =>
    bytes[at] | bytes[size + at] << 8 | bytes[2 * size + at] << 16 | bytes[3 * size + at] << 24);
}
