import { endsWith, isParameter, split } from "./route.js";

/** What a route does, where its method and path would mislead. */
export interface RouteOptions {
  /** Also has a GET recorded. */
  action?: string;
  entityType?: string;
  /** Names the parameter that holds the record's id. */
  idParameter?: string;
  /** Keeps the JSON answer as the record's new state. */
  response?: boolean;
  /** Sends the route's events to the tenant `annals.platform`, if they have no other. */
  noTenant?: boolean;
}

export interface Rule extends RouteOptions {
  method?: string;
  route: string;
}

export const parameterCount = (route: string): number => split(route).filter(isParameter).length;

/** Finds the options of a request's route. */
export class Rules {
  readonly #rules: Rule[];

  /** A key is a route, with or without a method before it. */
  constructor(routes: Record<string, RouteOptions> = {}) {
    this.#rules = Object.entries(routes)
      .map(([key, options]): Rule => {
        const at = Math.max(key.indexOf("/"), 0);
        return { ...options, method: key.slice(0, at).trim() || undefined, route: key.slice(at) };
      })
      .sort((a, b) => parameterCount(a.route) - parameterCount(b.route) || Number(!a.method) - Number(!b.method));
  }

  /** Prefers the route with the fewest parameters, and then one that names the method. */
  find(method: string, path: string): Rule | undefined {
    return this.#rules.find((rule) => {
      const [given, wanted] = [split(path), split(rule.route)];
      return (rule.method ?? method) === method && given.length === wanted.length && endsWith(given, wanted);
    });
  }
}
