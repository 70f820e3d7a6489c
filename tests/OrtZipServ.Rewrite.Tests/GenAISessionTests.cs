using System.Text.Json.Nodes;

namespace OrtZipServ.Rewrite.Tests;

/// <summary>Variations of real exports, opened by stock ONNX Runtime GenAI before and after compression.</summary>
public sealed class GenAISessionTests : RewriteTest
{
    [SkippableTheory]
    [InlineData(CompressionTarget.Original, "genai-llama-fp32")]
    [InlineData(CompressionTarget.Cpu, "genai-llama-tied-fp16")]
    public void SharedInitializers_FollowTheirTensors(CompressionTarget target, string export)
    {
        Copy(export, model => model["decoder"]!["shared_initializers"] = new JsonArray(
        [
            .. from tensor in PlainModel.Parse(Input).Graph.Initializer
               where tensor.DataLocation == DataLocation.External
               select new JsonObject
               {
                   ["name"] = tensor.Name,
                   ["data_file"] = "model.onnx.data",
                   ["offset"] = $"{PlainModel.Entry(tensor, "offset")}",
                   ["length"] = $"{PlainModel.Entry(tensor, "length")}",
                   ["data_type"] = (int)tensor.DataType,
                   ["shape"] = new JsonArray([.. tensor.Dims.Select(size => (JsonNode)size)]),
               },
        ]));
        int[] expected = AssertSameTokens(target);
        Assert.Contains("lm_head.MatMul.weight.blob", SharedNames("out"));
        Assert.Contains("cos_cache", SharedNames("out"));

        ModelRestorer.Restore(Folder["out"], Folder["back"]);
        Assert.Equal(expected, Tokens("back"));
        Assert.Contains("lm_head.MatMul.weight", SharedNames("back"));
    }

    [SkippableFact]
    public void ADraftModelWithoutSessionOptions_GetsTheLibrary()
    {
        Copy("genai-llama-fp32", model =>
        {
            JsonObject draft = model["decoder"]!.DeepClone().AsObject();
            draft.Remove("session_options");
            draft["filename"] = "draft.onnx";
            model["draft"] = draft;
        });
        File.Copy(Input, Folder["in/draft.onnx"]);
        AssertSameTokens();
    }

    [SkippableTheory]
    [InlineData("""{ "filename": "model.onnx" }""")]
    [InlineData("""{ "filename": "model.onnx", "session_options": {} }""")]
    [InlineData("""{ "filename": "model.onnx", "session_options": {}, "inherit_session_options": true }""")]
    public void AStageOfADecoderPipeline_GetsTheLibrary(string stage)
    {
        Copy("genai-llama-fp32", model => MakePipeline(model, "decoder-pipeline", stage));
        AssertSameTokens();
    }

    [SkippableTheory]
    [InlineData("\"run_on_cpu\": true", false)]
    [InlineData("\"run_on_cpu\": false", true)]
    [InlineData("\"session_options\": {}", true)]
    public void StagesOfAVisionPipeline_AreCompressedOnlyIfTheyCanGetTheLibrary(string setting, bool compressed)
    {
        Copy("genai-llama-fp32", model =>
        {
            MakePipeline(model, "qwen2_5_vl", """{ "filename": "model.onnx" }""");
            model["vision"] = JsonNode.Parse($$"""
                { "pipeline": [{
                    "patch_embed": { "filename": "embed.onnx", "session_options": {} },
                    "vision_attn": { "filename": "attention.onnx", {{setting}} },
                    "patch_merger": { "filename": "merger.onnx" }
                }] }
                """);
        });
        Array.ForEach(["embed", "attention", "merger"], name => Linear().Save(Folder[$"in/{name}.onnx"]));

        CompressionReport report = ModelCompressor.Compress(Folder["in"], Folder["out"]);

        using var opened = new Microsoft.ML.OnnxRuntimeGenAI.Model(Folder["out"]);
        Assert.Equal(
            compressed ? ["attention.onnx", "model.onnx"] : ["model.onnx"],
            report.Compressed.Select(tensor => tensor.Model).Distinct());
    }

    [SkippableFact]
    public void Float16ActivationsAbove65504_GiveTheOriginalsTokens()
    {
        Copy("genai-llama-tied-fp16", _ => { });
        ModelProto model = PlainModel.Load(Input);
        foreach (TensorProto weight in model.Graph.Initializer.Where(tensor => tensor.Name.Contains("layers.0.mlp")))
        {
            float scale = weight.Name.Contains("down") ? 1f / 1024 : 128;
            IEnumerable<float> values = PlainModel.Floats(weight.RawData.Span, isHalf: true).Select(v => v * scale);
            weight.RawData = Tensor("", ElementType.Float16, [], values).RawData;
        }

        File.WriteAllBytes(Input, Google.Protobuf.MessageExtensions.ToByteArray(model));
        Assert.DoesNotContain(0, AssertSameTokens());
    }

    private static JsonArray Names(IEnumerable<ValueInfoProto> values) => [.. values.Select(v => (JsonNode)v.Name)];

    private void MakePipeline(JsonNode model, string type, string stageText)
    {
        GraphProto graph = PlainModel.Parse(Input).Graph;
        JsonNode stage = JsonNode.Parse(stageText)!;
        (stage["inputs"], stage["outputs"], model["type"]) = (Names(graph.Input), Names(graph.Output), type);
        model["decoder"]!.AsObject().Remove("filename");
        model["decoder"]!["pipeline"] = new JsonArray(new JsonObject { ["all"] = stage });
    }

    private void Copy(string export, Action<JsonNode> editModel)
    {
        Directory.CreateDirectory(Folder["in"]);
        foreach (string file in Directory.GetFiles(RealModels.Folder(export)))
        {
            File.WriteAllBytes(Folder[$"in/{Path.GetFileName(file)}"], File.ReadAllBytes(file));
        }

        JsonNode config = Config("in");
        config["model"]!["decoder"]!["session_options"]!["provider_options"] = new JsonArray();
        editModel(config["model"]!);
        File.WriteAllText(Folder["in/genai_config.json"], config.ToJsonString());
    }

    private JsonNode Config(string folder) => JsonNode.Parse(File.ReadAllText(Folder[$"{folder}/genai_config.json"]))!;

    private IEnumerable<string?> SharedNames(string folder) =>
        Config(folder)["model"]!["decoder"]!["shared_initializers"]!.AsArray().Select(entry => (string?)entry!["name"]);

    private int[] Tokens(string folder) => RealExportTests.GenerateWithGenAI(Folder[folder], [[5, 17, 300]], 6)[0];

    private int[] AssertSameTokens(CompressionTarget target = default)
    {
        ModelCompressor.Compress(Folder["in"], Folder["out"], new CompressOptions { Target = target });
        Assert.Empty(ModelVerifier.Verify(Folder["in"], Folder["out"]).Differences);
        int[] expected = Tokens("in");
        Assert.Equal(expected, Tokens("out"));
        return expected;
    }
}
