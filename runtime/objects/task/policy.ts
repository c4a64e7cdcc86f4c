import { refuse } from '../../kernel/status.js';

export const POLICY_CONDITIONS = [
  'BAD_HANDLE',
  'WRONG_OBJECT',
  'VMAR_WX',
  'NEW_ANY',
  'NEW_VMO',
  'NEW_CHANNEL',
  'NEW_EVENT',
  'NEW_EVENTPAIR',
  'NEW_PORT',
  'NEW_SOCKET',
  'NEW_FIFO',
  'NEW_TIMER',
  'NEW_PROCESS',
  'NEW_PROFILE',
  'NEW_PAGER',
  'AMBIENT_MARK_VMO_EXEC',
  'NEW_IOB',
  'NEW_SAMPLER',
] as const;
export const POLICY_ACTIONS = ['ALLOW', 'DENY', 'ALLOW_EXCEPTION', 'DENY_EXCEPTION', 'KILL'] as const;

export type PolicyCondition = (typeof POLICY_CONDITIONS)[number];
export type PolicyAction = (typeof POLICY_ACTIONS)[number];

export interface PolicyRule {
  readonly action: PolicyAction;
  /** Neither this job nor a descendant can change a locked rule. */
  readonly locked: boolean;
}

/** A condition that is absent is allowed, and not locked. */
export type Policy = Readonly<Partial<Record<PolicyCondition, PolicyRule>>>;

const CREATIONS = POLICY_CONDITIONS.filter((condition) => condition.startsWith('NEW_') && condition !== 'NEW_ANY');

/**
 * `policy` with `changes` laid over it. NEW_ANY stands for the NEW_ conditions that are not named beside it. A change
 * to a locked rule is refused if `absolute`, and otherwise left out.
 */
export function mergePolicy(policy: Policy, changes: Policy, absolute: boolean): Policy {
  const merged = { ...policy };
  for (const condition of POLICY_CONDITIONS) {
    const rule = changes[condition] ?? (CREATIONS.includes(condition) ? changes.NEW_ANY : undefined);
    if (!rule || condition === 'NEW_ANY') continue;
    const old = policy[condition];
    if (!old?.locked) merged[condition] = rule;
    else if (absolute && (rule.action !== old.action || !rule.locked)) refuse('ALREADY_EXISTS');
  }
  return merged;
}
