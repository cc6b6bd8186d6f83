#pragma once

#include <gst/gst.h>

#include <string>
#include <vector>

namespace triage::test {

// Registers an element under an encoder's name, with these properties, which it only stores. It is
// an `identity`, or a bin with what `inside` describes.
void register_mock_encoder(const char* factory, std::vector<GParamSpec*> properties,
                           const std::string& inside = "");

// The same, for as long as this object lives.
class MockEncoder {
 public:
  MockEncoder(const char* factory, std::vector<GParamSpec*> properties,
              const std::string& inside = "");
  ~MockEncoder();
  MockEncoder(const MockEncoder&) = delete;
  MockEncoder& operator=(const MockEncoder&) = delete;

 private:
  const char* factory_;
};

GParamSpec* mock_number(const char* name);
GParamSpec* mock_structure(const char* name);
GParamSpec* mock_flag(const char* name);  // true at first
// An enumeration of the default `cbr` and one other nick.
GParamSpec* mock_mode(const char* name, const char* nick);

}  // namespace triage::test
