import { Inject, Injectable, RequestMethod, type Type } from "@nestjs/common";
import { METHOD_METADATA, PATH_METADATA } from "@nestjs/common/constants.js";
import { DiscoveryService, MetadataScanner } from "@nestjs/core";
import { endsWith, isParameter, split } from "../http/route.js";
import { parameterCount } from "../http/rules.js";

/** A controller's method. */
export interface Handler {
  controller: Type;
  method: object;
}

interface Declared extends Handler {
  httpMethod: string;
  /** Without the app's prefix or version. */
  route: string;
}

/** Finds the handler that a refused request was bound for. */
@Injectable()
export class Handlers {
  #declared: Declared[] | undefined;

  constructor(
    @Inject(DiscoveryService) private readonly discovery: DiscoveryService,
    @Inject(MetadataScanner) private readonly scanner: MetadataScanner,
  ) {}

  /** Goes by the framework's route if there is one, and otherwise by the path. */
  find(httpMethod: string, route: string | undefined, path: string): Declared | undefined {
    const given = split(route ?? path);
    return (this.#declared ??= this.#list()).find((declared) => {
      const wanted = split(declared.route);
      const sameParameters = !route || wanted.every((segment, i) => isParameter(segment) === isParameter(given.at(i - wanted.length) ?? ""));
      return [httpMethod, "ALL"].includes(declared.httpMethod) && endsWith(given, wanted) && sameParameters;
    });
  }

  /** The longest route comes first, and of those the one with the fewest parameters. */
  #list(): Declared[] {
    const controllers = this.discovery.getControllers().map(({ metatype }) => metatype as Type);
    return controllers
      .flatMap((controller) => this.scanner.getAllMethodNames(controller.prototype).flatMap((name) => routesOf(controller, controller.prototype[name])))
      .sort((a, b) => split(b.route).length - split(a.route).length || parameterCount(a.route) - parameterCount(b.route));
  }
}

function routesOf(controller: Type, method: object): Declared[] {
  const pathsOf = (target: object): string[] => [Reflect.getMetadata(PATH_METADATA, target) ?? []].flat();
  const httpMethod = RequestMethod[Reflect.getMetadata(METHOD_METADATA, method) as RequestMethod];
  return pathsOf(controller).flatMap((start) => pathsOf(method).map((end) => ({ controller, method, httpMethod, route: `/${split(`${start}/${end}`).join("/")}` })));
}
