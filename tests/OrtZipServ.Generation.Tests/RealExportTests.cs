using System.Text.Json;
using OrtZipServ.Generation.Tokenization;

namespace OrtZipServ.Generation.Tests;

[Collection(nameof(CompressedExports))]
public sealed class RealExportTests(CompressedExports compressed)
{
    public static TheoryData<string> CpuExports =>
    [
        "smollm2-135m", "genai-llama-fp32", "genai-llama-tied-fp16", "genai-qwen2-fp32", "genai-llama-spm-fp32",
        "optimum-llama-fp32", "optimum-gpt2-fp32", "optimum-t5-merged-fp32", "dynamo-llama-fp32",
    ];

    public static TheoryData<string> WindowedAndRecurrent => ["genai-mistral-window-fp32", "genai-qwen3.5-moe-fp32"];

    public static TheoryData<string> BFloat16Exports => ["genai-llama-bf16", "genai-qwen3-bf16", "dynamo-llama-bf16"];

    [SkippableTheory]
    [MemberData(nameof(CpuExports))]
    [MemberData(nameof(BFloat16Exports))]
    [InlineData("genai-llama-int4")]
    public void Tokenizer_PassesEveryCase(string name)
    {
        var files = ModelFiles.Locate(RealModels.Folder(name));
        var tokenizer = TextTokenizer.Load(files);
        JsonElement reference = files.ReadJson("tokenizer-cases.json");
        bool addsSpace = files.Find("tokenizer.model") is not null;

        Assert.Equal(Ids(reference, "prompt_prefix_ids"), tokenizer.Prefix);

        // SentencePiece's cases spell special tokens out, where we follow Transformers.
        Assert.All(Cases(reference).Where(item => !(addsSpace && item.At("text").AsString()!.Contains("s>"))), item =>
        {
            string text = item.At("text").AsString()!;
            string decoded = item.At("decoded").AsString() ?? text;
            Assert.Equal(Ids(item, "ids"), tokenizer.Encode(text));
            Assert.Equal(addsSpace && text != "" ? ' ' + decoded : decoded, tokenizer.Decode(Ids(item, "ids")));
        });
    }

    [SkippableTheory]
    [MemberData(nameof(CpuExports))]
    [MemberData(nameof(WindowedAndRecurrent))]
    public void Original_GivesTheExpectedTokens(string name) => AssertExpectedTokens(name, RealModels.Folder(name));

    [SkippableTheory]
    [MemberData(nameof(CpuExports))]
    [MemberData(nameof(BFloat16Exports))]
    [MemberData(nameof(WindowedAndRecurrent))]
    [InlineData("genai-lfm2-moe-bf16")]
    public void Compressed_GivesTheExpectedTokens(string name) => AssertExpectedTokens(name, compressed.Folder(name));

    private static void AssertExpectedTokens(string name, string folder)
    {
        var files = ModelFiles.Locate(folder);
        var tokenizer = TextTokenizer.Load(files);
        using var model = new LanguageModel(files, new SessionSettings { Threads = 1 });
        JsonElement[] cases = Expected(name);
        int[][] prompts = [.. cases.Select(item => tokenizer.EncodePrompt(item.At("prompt").AsString()!))];
        int[][] expected = [.. cases.Select(item => Ids(item, "greedy_ids"))];
        var options = new GenerationOptions { MaxTokens = expected[0].Length };

        Assert.Equal(cases.Select(item => Ids(item, "input_ids")), prompts);
        Assert.Equal(expected[..1], LanguageModelTests.Tokens(model.Generate(prompts[..1], options)));
        Assert.Equal(expected, LanguageModelTests.Tokens(model.Generate(prompts, options)));
    }

    internal static JsonElement[] Expected(string name) =>
        Cases(JsonFile.Read(Path.Combine(RealModels.Folder(name), "expected.json")));

    private static JsonElement[] Cases(JsonElement file) => [.. file.GetProperty("cases").EnumerateArray()];

    internal static int[] Ids(JsonElement item, string name) => item.GetProperty(name).Deserialize<int[]>()!;
}
