// Each view's URL, such as #/site?name=example.org&period=week.

export function here() {
  const [, view, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)/s);
  return {view: view || "overview", terms: Object.fromEntries(new URLSearchParams(query))};
}

export const queryOf = terms =>
  `${new URLSearchParams(Object.entries(terms).filter(([, value]) => value || value === 0))}`;

// A term that is empty is left out.
export function address(view, terms = {}) {
  const query = queryOf(terms);
  return `#/${view}${query && "?"}${query}`;
}

// This view, with some terms changed.
export const amended = changes => address(here().view, {...here().terms, ...changes});

// The terms that name a period; with none, those that clear it.
export const periodTerms = ({period, since, until} = {}) => ({period, since, until});

// Another view, of the same period.
export const toward = (view, terms) => address(view, {...periodTerms(here().terms), ...terms});
