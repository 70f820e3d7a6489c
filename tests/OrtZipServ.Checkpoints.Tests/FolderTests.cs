using System.Text;
using System.Text.Json;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Tests;

/// <summary>What is taken as a checkpoint, what is refused, and what the output holds.</summary>
public sealed class FolderTests : IDisposable
{
    private const string Shard = "model-00002-of-00003.safetensors";
    private const string Index = "model.safetensors.index.json";
    private const string Pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n";

    private readonly TestCheckpoint _checkpoint = new();

    public void Dispose() => _checkpoint.Dispose();

    [Theory]
    [InlineData("config.json", 1)]
    [InlineData("model.safetensors", 1)]
    [InlineData(Index, 3)]
    [InlineData(Shard, 3)]
    public void AnyOfItsMainFiles_NamesTheCheckpoint(string file, int shards)
    {
        _checkpoint.Save(shards).Compress();
        string[] fromFolder = FolderContents.Of(_checkpoint.Output);

        _checkpoint.Compress(input: _checkpoint[file]);

        Assert.True(Checkpoint.IsNamedBy(_checkpoint[file]));
        Assert.Equal(fromFolder, FolderContents.Of(_checkpoint.Output));
    }

    [Fact]
    public void TheOutput_IsAWholeGenAIFolder_WithoutWhatItDoesNotNeed()
    {
        _checkpoint.Config["max_position_embeddings"] = 131072;
        string[] wanted =
            ["LICENSE.txt", "README.md", "chat_template.jinja", "tokenizer.json", "tokenizer_config.json"];
        Array.ForEach(
            [.. wanted, "consolidated.safetensors", "train.log"], name => File.WriteAllText(_checkpoint[name], "{}"));
        File.WriteAllText(_checkpoint["generation_config.json"], """
            { "eos_token_id": [7, 8], "do_sample": true, "temperature": 0.6, "top_k": 20, "pad_token_id": -1 }
            """);
        File.WriteAllText(_checkpoint["../secret"], "secret");
        File.CreateSymbolicLink(_checkpoint["NOTICE"], _checkpoint["../secret"]);

        CompressionReport report = _checkpoint.Save().Compress();

        Assert.Equal(
            "config.json genai_config.json generation_config.json libortzipserv.so model.onnx model.onnx.data",
            string.Join(' ', Directory.GetFiles(_checkpoint.Output).Select(Path.GetFileName).Except(wanted).Order()));
        Assert.All(wanted, name => Assert.True(File.Exists(Path.Join(_checkpoint.Output, name))));
        Assert.Contains("NOTICE", Assert.Single(report.Warnings));
        var settings = JsonSettings.Read(Path.Join(_checkpoint.Output, "genai_config.json"));
        (JsonSettings model, JsonSettings search) = (settings.Section("model"), settings.Section("search"));
        Assert.Equal([7, 8, 199], model.Ints("eos_token_id")!);
        Assert.Equal(
            (131072, 4096, 7), (model.Int("context_length"), search.Int("max_length"), model.Int("pad_token_id")));
        Assert.Equal((true, 0.6, 20), (search.Bool("do_sample"), search.Number("temperature"), search.Int("top_k")));
        Assert.InRange(report.OutputBytes, 0, report.InputBytes * 0.8);
    }

    [Fact]
    public void Verify_FindsOneFlippedBit_AndAChangedSetting_AndPassesARestoredModel()
    {
        _checkpoint.Save().Compress(new CheckpointOptions { ContextLength = 32, AllLogits = true });
        ModelRestorer.Restore(_checkpoint.Output, _checkpoint["../plain"]);
        IEnumerable<string?> Differences(string model) =>
            CheckpointCompressor.Verify(_checkpoint.Folder, model).Differences.Select(found => found.Tensor);

        Assert.Empty(Differences(_checkpoint.Output));
        Assert.Empty(Differences(_checkpoint["../plain"]));
        Assert.Equal(Runs.Generate(_checkpoint.Output, 4, [1, 2]), Runs.Generate(_checkpoint["../plain"], 4, [1, 2]));

        _checkpoint.Tensors["model.layers.1.self_attn.v_proj.weight"].Bits[^1] ^= 1;
        _checkpoint.Config["rms_norm_eps"] = 1e-5;
        _checkpoint.Save();
        Assert.Equal(["model.layers.1.self_attn.qkv_proj.weight", null], Differences(_checkpoint.Output));
    }

    [Fact]
    public void AConfigAsPythonOrAnEditorSavesIt_GivesTheSameModel()
    {
        _checkpoint.Save().Compress();
        string text = File.ReadAllText(_checkpoint["config.json"]).Replace(":128,", ":1.28e2,")
            .Replace("{", """{ "limit": Infinity, "loss": NaN, "rope_scaling": null, """);
        File.WriteAllText(_checkpoint["config.json"], text, new UTF8Encoding(encoderShouldEmitUTF8Identifier: true));

        Assert.True(CheckpointCompressor.Verify(_checkpoint.Folder, _checkpoint.Output).Ok);
    }

    [Theory]
    [InlineData(Shard, null, Shard, "is missing")]
    [InlineData(Shard, "", Shard, "cut short")]
    [InlineData(Shard, Pointer, Shard, "git lfs pull")]
    [InlineData(Shard, "<!DOCTYPE html>", Shard, "not a safetensors file")]
    [InlineData("tokenizer.json", Pointer, "tokenizer.json", "git lfs pull")]
    [InlineData(Index, null, Index, "Download it too")]
    [InlineData(Index, "{}", Index, "weight_map")]
    [InlineData(Index, """{ "weight_map": { "a": "../model.safetensors" } }""", Index, "no file inside")]
    [InlineData(Index, """{ "weight_map": { "a": "/model.safetensors" } }""", Index, "no file inside")]
    [InlineData(Index, """{ "weight_map": { "a": "C:\\model.safetensors" } }""", Index, "no file inside")]
    [InlineData(Index, $$"""{ "weight_map": { "a": "{{Shard}}" } }""", "'a'", "does not hold it")]
    [InlineData("config.json", null, "config.json", "Download it too")]
    [InlineData("config.json", "{", "config.json", "not a valid JSON")]
    [InlineData("generation_config.json", """{ "top_p": "high" }""", "generation_config.json", "top_p")]
    [InlineData("adapter_config.json", "{}", "LoRA", "Merge it")]
    public void AMissingOrUnsoundFile_IsNamedWithItsCure(string file, string? contents, string name, string words)
    {
        _checkpoint.Save(shards: 3);
        File.Delete(_checkpoint[file]);
        if (contents is not null)
        {
            File.WriteAllText(_checkpoint[file], contents);
        }

        _checkpoint.AssertRefused(name, words);
    }

    [Fact]
    public void ACutShard_SaysHowMuchIsMissing()
    {
        _checkpoint.Save(shards: 3);
        File.WriteAllBytes(_checkpoint[Shard], File.ReadAllBytes(_checkpoint[Shard])[..^100]);

        _checkpoint.AssertRefused(Shard, "last 100 bytes", "Download it again");
    }

    [Theory]
    [InlineData("pytorch_model.bin", "pickles")]
    [InlineData("consolidated.safetensors", "Mistral's own layout")]
    public void WeightsInAnotherLayout_AreNeverOpened(string file, string words)
    {
        _checkpoint.Save();
        File.Move(_checkpoint["model.safetensors"], _checkpoint[file]);

        _checkpoint.AssertRefused(words);
    }

    [Fact]
    public void IntegerWeights_AreCalledQuantised()
    {
        _checkpoint.TypeOf = name => name.Contains("down_proj") ? "I16" : "BF16";

        _checkpoint.Save().AssertRefused("down_proj", "quantised");
    }

    [Theory]
    [InlineData(
        "intermediate_size", 64, "gate_proj.weight' has the shape [192, 128], but the configuration implies [64")]
    [InlineData("num_hidden_layers", 3, "lacks the tensor 'model.layers.2.input_layernorm.weight'")]
    [InlineData("num_hidden_layers", 1, "holds 'model.layers.1.")]
    public void WeightsThatContradictTheConfig_AreNamed(string key, int value, string words)
    {
        _checkpoint.Config[key] = JsonSerializer.SerializeToNode(value);

        _checkpoint.Save().AssertRefused(words);
    }

    [Fact]
    public void AnUnusedTensor_IsRefused_UnlessItIsAKnownLeftover()
    {
        _checkpoint.Get("model.layers.0.self_attn.rotary_emb.inv_freq", 16);
        _checkpoint.Save().Compress();
        Directory.Delete(_checkpoint.Output, recursive: true);

        _checkpoint.Get("model.layers.0.self_attn.q_proj.bias", 128);

        _checkpoint.Save().AssertRefused("'model.layers.0.self_attn.q_proj.bias'", "no place for");
    }
}
