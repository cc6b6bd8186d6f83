// How a message of the handshake shows that its end knows the passphrase.
#pragma once

#include <sodium.h>

#include <utility>

#include "core/link/keys/secret.hpp"
#include "core/rtp/wire/call.hpp"

namespace triage::link {

// Without a secret there is no proof, and the call's id is all that an end must know.
inline Bytes write_with_proof(wire::CallMessage message, const std::optional<Secret>& secret) {
  message.block = {};
  if (secret) {
    message.block = secret->proof_of(wire::write_call(message));
  }
  return wire::write_call(message);
}

inline bool has_proof(wire::CallMessage message, const std::optional<Secret>& secret) {
  const wire::CallMessage::Block given = std::exchange(message.block, {});
  return !secret || sodium_memcmp(secret->proof_of(wire::write_call(message)).data(), given.data(),
                                  given.size()) == 0;
}

}  // namespace triage::link
