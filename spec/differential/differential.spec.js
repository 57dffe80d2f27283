import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { runProgram } from '../support/program.js';
import { ROWS } from './rows.js';

describe('a generated program', () => {
  it('differs with the library only as "What changes when you add it" says', async () => {
    const [summary] = await runProgram('spec/differential/main.js');
    expect(summary).to.match(/^[1-9]\d* programs, of which 0 differ$/);
  }).timeout(process.env.DIFFERENTIAL_SEEDS ? 0 : 180_000);

  it('shows a fault that is put into the library', async () => {
    const noticed = await runProgram('spec/differential/faults.js');
    expect(noticed).to.eql([
      'a lost message',
      'a lost trailer',
      'a lost store',
      'a hang',
      'a crash',
      'a late OK',
    ]);
  }).timeout(180_000);

  it('is allowed no difference that lacks its row in the table', () => {
    const page = readFileSync('docs/reference/what-changes.md', 'utf8');
    const rows = [...page.matchAll(/^\| (.*?) +\|/gm)].map(([, title]) => title);
    expect(rows).to.include.members(Object.values(ROWS));
  });
});
