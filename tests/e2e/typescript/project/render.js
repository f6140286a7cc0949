import assert from 'node:assert/strict';
import { argv, stdout } from 'node:process';
import { renderToString } from 'react-dom/server';
import { app, clientFor } from './app.js';

const settings = JSON.parse(argv[2]);
let calls = 0;
const html = renderToString(app(clientFor({ ...settings, fetch: () => calls++ })));

// A client that an earlier request has filled must not show in another's page.
const used = clientFor(settings);
await used.refresh();
assert.deepEqual([used.isEntitled('sync'), renderToString(app(used)), calls], [true, html, 0]);
stdout.write(html);
