// Calls to the controller's read-only methods, typed by the API's own definitions.
import type { DescMessage, MessageJsonType } from "@bufbuild/protobuf";
import type { AgentService } from "../generated/trunkline/v1/agent_pb";
import type { ExplainService } from "../generated/trunkline/v1/explain_pb";
import type { NetworkService } from "../generated/trunkline/v1/network_service_pb";
import type { ReservationService } from "../generated/trunkline/v1/reservation_pb";

/** Longer than the controller takes over an explanation. */
const patience = 25_000;
const notFound = 5;

/** A google.rpc.Status that the controller has answered with. */
export class ApiError extends Error {
  readonly missing: boolean;

  constructor(status: { code?: number; message?: string }) {
    super(status.message);
    this.missing = status.code === notFound;
  }
}

export async function request(path: string, init: RequestInit): Promise<Response> {
  const response = await fetch(`api/${path}`, init);
  if (response.ok) return response;
  throw new ApiError(await response.json().catch(() => ({ message: `HTTP status ${response.status}` })));
}

export function describeFailure(error: unknown): string {
  return error instanceof ApiError ? error.message : "the controller does not answer";
}

type Methods = Record<string, { input: DescMessage; output: DescMessage }>;

function service<M extends Methods>(name: string) {
  return async <K extends keyof M & string>(
    method: K,
    body: MessageJsonType<M[K]["input"]>,
    signal: AbortSignal,
  ): Promise<MessageJsonType<M[K]["output"]>> => {
    const response = await request(`trunkline.v1.${name}/${method.charAt(0).toUpperCase()}${method.slice(1)}`, {
      method: "POST",
      body: JSON.stringify(body),
      signal: AbortSignal.any([signal, AbortSignal.timeout(patience)]),
    });
    return response.json();
  };
}

export const networkService = service<(typeof NetworkService)["method"]>("NetworkService");
export const reservationService = service<(typeof ReservationService)["method"]>("ReservationService");
export const agentService = service<(typeof AgentService)["method"]>("AgentService");
export const explainService = service<(typeof ExplainService)["method"]>("ExplainService");
