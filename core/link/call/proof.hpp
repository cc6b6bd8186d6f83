// How a message of the handshake shows that its end knows the passphrase.
#pragma once

#include <sodium.h>

#include "core/link/keys/secret.hpp"
#include "core/rtp/wire/call.hpp"

namespace triage::link {

inline Secret::Proof proof_of(wire::CallMessage message, const Secret& secret) {
  message.block = {};
  message.has_checksum = false;
  return secret.proof_of(wire::write_call(message));
}

// Without a secret there is no proof, and the call's id is all that an end must know.
inline Bytes write_with_proof(wire::CallMessage message, const std::optional<Secret>& secret) {
  message.block = secret ? proof_of(message, *secret) : Secret::Proof();
  message.has_checksum = true;
  return wire::write_call(message);
}

inline bool has_proof(const wire::CallMessage& message, const std::optional<Secret>& secret) {
  return !secret || sodium_memcmp(proof_of(message, *secret).data(), message.block.data(),
                                  message.block.size()) == 0;
}

}  // namespace triage::link
