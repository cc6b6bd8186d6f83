// Our elements hand each other what they have found. Other elements may stand between them.

#include <gtest/gtest.h>

#include "core/video/h264/nal.hpp"
#include "tests/support/elements.hpp"

namespace triage::gst {
namespace {

// Both take the last slice out of a picture, without a new buffer.
void cut_last_slice(GstBuffer* buffer, std::size_t start) {
  gst_buffer_set_size(buffer, static_cast<gssize>(start - 3));
}

void overwrite_last_slice(GstBuffer* buffer, std::size_t start) {
  gst_buffer_memset(buffer, start, static_cast<guint8>(h264::NalType::kFiller), 1);
}

struct Edit {
  void (*apply)(GstBuffer*, std::size_t start);
  int pictures_before = 5;
};

GstPadProbeReturn edit_one_picture(GstPad* /*pad*/, GstPadProbeInfo* info, gpointer data) {
  if (Edit& edit = *static_cast<Edit*>(data); edit.pictures_before-- == 0) {
    GstBuffer* buffer = gst_buffer_make_writable(gst_pad_probe_info_get_buffer(info));
    GST_PAD_PROBE_INFO_DATA(info) = buffer;
    const Bytes bytes = to_bytes(MappedBuffer(buffer).bytes());
    edit.apply(buffer, video::split_annex_b(bytes).back().data() - bytes.data());
  }
  return GST_PAD_PROBE_OK;
}

const test::Stream& sliced_clip() {
  static const test::Stream stream = test::encode({"slices=4:bframes=0", 12});
  return stream;
}

std::string fed(const std::string& chain) {
  return std::string("appsrc name=in format=time caps=") + test::kByteStream + " ! " + chain;
}

TEST(Between, AChangeToAPictureIsSeenByTheNextElement) {
  for (const auto apply : {cut_last_slice, overwrite_last_slice}) {
    for (const char* chain : {"h264importance ! identity name=edit ! rtptriagepay ! rtptriagedepay",
                              "rtptriagepay ! rtptriagedepay ! identity name=edit",
                              "rcpcenc snr=20 ! rcpcdec ! identity name=edit"}) {
      test::Pipeline pipeline(fed(chain) + " ! h264conceal name=conceal ! fakesink");
      Edit edit = {apply};
      const ObjectPtr<GstPad> pad(gst_element_get_static_pad(pipeline.element("edit"), "src"));
      gst_pad_add_probe(pad.get(), GST_PAD_PROBE_TYPE_BUFFER, edit_one_picture, &edit, nullptr);
      pipeline.play();
      for (const video::TimedUnit& timed : sliced_clip()) {
        pipeline.push(timed);
      }
      pipeline.end_input();
      ASSERT_TRUE(pipeline.wait()) << pipeline.errors();
      EXPECT_EQ(pipeline.stat("conceal", "mended-pictures"), 1U) << chain;
    }
  }
}

TEST(Between, EachBranchOfATeeGetsTheWholePicture) {
  const std::string branch = " t. ! queue ! rtptriagepay ! rtptriagedepay ! h264conceal";
  const test::Stream received = test::run(
      sliced_clip(), "h264importance ! tee name=t t. ! queue ! rtptriagepay ! fakesink" + branch);
  EXPECT_TRUE(test::slices_of(received) == test::slices_of(sliced_clip()));
}

TEST(Between, ADecoderThatIsLinkedLaterIsFound) {
  test::Pipeline pipeline(
      fed("h264conceal name=conceal ! tee name=t ! appsink name=out sync=false "
          "async=false triagedec name=decoder ! fakesink async=false"));
  pipeline.play();
  const auto has_deliveries = [&](int picture) {
    pipeline.push(sliced_clip()[picture]);
    return gst_buffer_get_custom_meta(pipeline.pull().get(), "TriageDeliveriesMeta") != nullptr;
  };
  EXPECT_FALSE(has_deliveries(0));
  EXPECT_FALSE(has_deliveries(1));
  ASSERT_TRUE(gst_element_link(pipeline.element("t"), pipeline.element("decoder")));
  EXPECT_TRUE(has_deliveries(2));
}

}  // namespace
}  // namespace triage::gst
