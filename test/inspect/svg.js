const escaped = (value) => String(value).replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

/** A tree of Preact elements, with no component in it, as markup. */
export function markup(node) {
  if (Array.isArray(node)) return node.map(markup).join('');
  if (node === undefined || node === false) return '';
  if (typeof node !== 'object') return escaped(node);
  const { children, ...attributes } = node.props;
  const written = Object.entries(attributes).filter(([, value]) => value !== undefined);
  const tag = [node.type, ...written.map(([name, value]) => `${name}="${escaped(value)}"`)].join(' ');
  const inside = markup(children);
  return `${inside ? `<${tag}>${inside}</${node.type}>` : `<${tag}/>`}${node.type === 'g' ? '\n' : ''}`;
}
