/** Reads server-sent events, each as its fields. A comment is an event with none that matter. */
export async function* eventsOf(body: ReadableStream<Uint8Array>): AsyncGenerator<Record<string, string>> {
  const [reader, decoder] = [body.getReader(), new TextDecoder()];
  let [rest, fields] = ['', {} as Record<string, string>];
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + decoder.decode(chunk.value, { stream: true })).split(/\r?\n/);
    rest = lines.pop() ?? '';
    for (const line of lines) {
      const [, name = '', value = ''] = /^([^:]*):? ?(.*)$/s.exec(line) ?? [];
      fields[name] = value;
      if (line) continue;
      yield fields;
      fields = {};
    }
  }
}
