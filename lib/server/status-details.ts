const MIN_DETAILS_BYTES = 256;

/** Makes details well-formed, and cuts them to `room` bytes as percent-encoded on the wire. */
export function fitDetails(details: unknown, room: number): string {
  const limit = Math.max(room, MIN_DETAILS_BYTES);
  // Half a surrogate pair would throw in grpc-js's `encodeURI`, where nothing catches it.
  const text = asText(details)
    .slice(0, limit + 1)
    .toWellFormed();
  // Percent-encoded, no UTF-16 unit takes more than nine bytes.
  if (text.length * 9 <= limit) return text;

  let bytes = 0;
  let end = 0;
  for (const character of text) {
    bytes += encodeURI(character).length;
    if (bytes > limit) break;
    end += character.length;
  }
  return text.slice(0, end);
}

/** grpc-js turns any value into text, such as the list of messages that a validator gives. */
function asText(details: unknown): string {
  try {
    return String(details);
  } catch {
    return '';
  }
}
