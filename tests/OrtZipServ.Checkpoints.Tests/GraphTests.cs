using System.Security.Cryptography;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Google.Protobuf;
using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Checkpoints.Tests;

/// <summary>The built and compressed graph against a decoder in plain loops.</summary>
public sealed partial class GraphTests
{
    private const string Experts = """ "num_experts": 4, "num_experts_per_tok": 2, "moe_intermediate_size": 64, """;
    private const string LongRope = """
        "original_max_position_embeddings": 12, "partial_rotary_factor": 0.5, "rope_scaling": { "type": "su",
        "short_factor": [1, 1, 1, 1, 2, 2, 2, 2], "long_factor": [3, 3, 4, 4, 5, 5, 6, 6] }
        """;

    private static readonly int[] Prompt = [.. Enumerable.Range(1, 14).Select(i => i * 37 % 199)];

    public static TheoryData<string, string> Variants => new()
    {
        { "llama", """ "attention_bias": true, "mlp_bias": true, "hidden_act": "gelu" """ },
        { "qwen2", """ "use_sliding_window": true, "sliding_window": 5, "max_window_layers": 1 """ },
        { "qwen3", """ "attention_bias": true, "rope_scaling": { "rope_type": "yarn", "factor": 4 } """ },
        { "mistral", """ "sliding_window": 3, "layer_types": ["sliding_attention", "full_attention"] """ },
        { "gemma2", """ "sliding_window": 4, "attn_logit_softcapping": 0.5, "final_logit_softcapping": 2 """ },
        { "gemma3_text", """ "sliding_window": 4, "sliding_window_pattern": 2, "query_pre_attn_scalar": 9 """ },
        { "phi3", LongRope },
        { "smollm3", """ "no_rope_layer_interval": 2, "use_sliding_window": true, "sliding_window": 6 """ },
        { "granite", """ "embedding_multiplier": 3, "residual_multiplier": 0.22, "logits_scaling": 8 """ },
        { "qwen3_moe", Experts + """ "mlp_only_layers": [0] """ },
        { "qwen3_moe", Experts + """ "norm_topk_prob": true """ },
        { "mixtral", """ "num_local_experts": 3, "sliding_window": 7 """ },
    };

    [Theory]
    [MemberData(nameof(Variants))]
    public void EachTrait_GivesTheReferencesLogits(string type, string settings)
    {
        using var checkpoint = new TestCheckpoint(type, settings);
        var reference = new ReferenceDecoder(checkpoint);
        checkpoint.Save().Compress();

        Assert.All(
            [Prompt[..9], Prompt],
            prompt => Runs.AssertClose(reference.Logits(prompt), Runs.Logits(checkpoint.Output, prompt)));
    }

    /// <summary>Verifying a model needs the graph that it was made with. See <see cref="GraphOptions"/>.</summary>
    [Fact]
    public void TheGraphsOfVersion1_StayAsTheyAre()
    {
        GraphOptions[] choices = [new(ElementType.Float, 64), new(ElementType.Bfloat16, 9, AllLogits: true)];
        using var digest = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        foreach (object[] variant in Variants)
        {
            using var checkpoint = new TestCheckpoint((string)variant[0], (string)variant[1]);
            foreach (GraphOptions options in choices)
            {
                digest.AppendData(DecoderBuilder.Build(checkpoint.Parsed.Traits, checkpoint, options).ToByteArray());
            }
        }

        Assert.Equal("CFCD05C0120B99DE8F79DC0D", Convert.ToHexString(digest.GetHashAndReset(), 0, 12));
    }

    [Theory]
    [InlineData(63, 12)]
    [InlineData(64, 10)]
    public void AWindow_ShutsOutTheRuntimesThatMisreadIt(int window, int irVersion)
    {
        using var checkpoint = new TestCheckpoint("mistral", $""" "sliding_window": {window} """);
        checkpoint.Save().Compress();

        byte[] model = File.ReadAllBytes(Path.Join(checkpoint.Output, "model.onnx"));
        Assert.Equal(irVersion, ModelProto.Parser.ParseFrom(model).IrVersion);
    }

    [Fact]
    public void ABatchOfMixedLengths_GivesEachRowItsOwnLastLogits()
    {
        using var checkpoint = new TestCheckpoint();
        var reference = new ReferenceDecoder(checkpoint);
        checkpoint.Save().Compress();
        int[][] rows = [Prompt[..3], Prompt, Prompt[5..6]];

        Runs.AssertClose(rows.SelectMany(reference.Logits), Runs.Logits(checkpoint.Output, rows));
        Assert.Equal(rows.Select(row => Greedy(reference, row, 3)), Runs.Generate(checkpoint.Output, 3, rows));
        Assert.Equal(Greedy(reference, Prompt, 3), Runs.InGenAI(checkpoint.Output, 3, Prompt)[0].Tokens);
    }

    [Fact]
    public void AllLogits_CoverEveryPosition()
    {
        using var checkpoint = new TestCheckpoint();
        var reference = new ReferenceDecoder(checkpoint);
        checkpoint.Save().Compress(new CheckpointOptions { AllLogits = true });

        Runs.AssertClose(
            Enumerable.Range(1, 4).SelectMany(length => reference.Logits(Prompt[..length])),
            Runs.Logits(checkpoint.Output, Prompt[..4]));
    }

    [Fact]
    public void Generating_PastLongRopesSwitch_GivesTheReferencesTokens()
    {
        using var checkpoint = new TestCheckpoint("phi3", LongRope);
        checkpoint.Save().Compress();

        int[] expected = Greedy(new ReferenceDecoder(checkpoint), Prompt[..9], 8);
        Assert.Equal(expected, Runs.Generate(checkpoint.Output, 8, Prompt[..9])[0]);
    }

    [Theory]
    [InlineData("F32", "F32")]
    [InlineData("F16", "F16")]
    [InlineData("F32", "BF16")]
    public void AnyFloatType_Compresses_ForEitherTarget(string queries, string others)
    {
        using var checkpoint = new TestCheckpoint { TypeOf = name => name.Contains("q_proj") ? queries : others };
        var reference = new ReferenceDecoder(checkpoint);

        CompressionReport cuda = checkpoint.Save().Compress(new CheckpointOptions { Target = CheckpointTarget.Cuda });
        Assert.True(CheckpointCompressor.Verify(checkpoint.Folder, checkpoint.Output).Ok);
        CompressionReport cpu = checkpoint.Compress();

        Assert.Equal((10, 10), (cpu.Compressed.Count, cuda.Compressed.Count));
        Runs.AssertClose(reference.Logits(Prompt), Runs.Logits(checkpoint.Output, Prompt));
    }

    [Theory]
    [InlineData("gemma3", "gemma3_text", "language_model.model.", "language_model.lm_head.")]
    [InlineData("mistral3", "mistral", "model.language_model.", "lm_head.")]
    public void ATextModelBesideAVisionTower_IsTakenAlone(string wrapper, string type, string body, string head)
    {
        using var checkpoint = new TestCheckpoint(type);
        var reference = new ReferenceDecoder(checkpoint);
        checkpoint.Rename(
            name => name.StartsWith("model.", StringComparison.Ordinal) ? body + name[6..] : head + "weight");
        checkpoint.Get(head == "lm_head." ? "model.vision_tower.patch.weight" : "vision_tower.patch.weight", 8, 8);
        checkpoint.Config.Remove("model_type");
        checkpoint.Config = new JsonObject { ["model_type"] = wrapper, ["text_config"] = checkpoint.Config };

        Assert.Contains(checkpoint.Save().Compress().Notes, note => note.Contains("vision tower"));
        Runs.AssertClose(reference.Logits(Prompt), Runs.Logits(checkpoint.Output, Prompt));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Experts_MayBeStackedOrHaveMixtralsNames(bool stacked)
    {
        using var checkpoint = new TestCheckpoint("mixtral", """ "num_local_experts": 3 """);
        var reference = new ReferenceDecoder(checkpoint);
        if (stacked)
        {
            // The tensors were made expert by expert, each one's gate before its up.
            foreach (var stack in checkpoint.Tensors.Where(tensor => tensor.Key.Contains(".experts.")).ToArray()
                .GroupBy(tensor => Expert().Replace(
                    tensor.Key, m => m.Value.Contains("down") ? "down_proj" : "gate_up_proj")))
            {
                ushort[] bits = [.. stack.SelectMany(tensor => tensor.Value.Bits)];
                long depth = stack.First().Value.Shape[1];
                stack.ToList().ForEach(tensor => checkpoint.Tensors.Remove(tensor.Key));
                checkpoint.Tensors[stack.Key] = ([3, bits.Length / 3 / depth, depth], bits);
            }
        }
        else
        {
            checkpoint.Rename(name => name.Replace(".mlp.", ".block_sparse_moe.")
                .Replace("gate_proj", "w1").Replace("down_proj", "w2").Replace("up_proj", "w3"));
        }

        checkpoint.Save().Compress();

        Runs.AssertClose(reference.Logits(Prompt), Runs.Logits(checkpoint.Output, Prompt));
    }

    [Fact]
    public void ATiedHeadThatIsStoredToo_IsTakenAsStored_AndSharesItsBlobIfEqual()
    {
        using var checkpoint = new TestCheckpoint(settings: """ "tie_word_embeddings": true """);
        checkpoint.Tensors["lm_head.weight"] = checkpoint.Tensors["model.embed_tokens.weight"];
        Assert.Single(checkpoint.Save().Compress().Compressed, tensor => tensor.SharedWith is not null);

        checkpoint.Tensors.Remove("lm_head.weight");
        checkpoint.Get("lm_head.weight", 200, 128);
        checkpoint.Save().Compress();
        Runs.AssertClose(new ReferenceDecoder(checkpoint).Logits(Prompt), Runs.Logits(checkpoint.Output, Prompt));
    }

    private static int[] Greedy(ReferenceDecoder reference, int[] prompt, int count)
    {
        int[] tokens = prompt;
        while (tokens.Length < prompt.Length + count)
        {
            tokens = [.. tokens, reference.Logits(tokens).Index().MaxBy(logit => logit.Item).Index];
        }

        return tokens[prompt.Length..];
    }

    [GeneratedRegex(@"\d+\.\w+_proj\.weight$")]
    private static partial Regex Expert();
}
