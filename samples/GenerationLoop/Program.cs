// Continues a batch of prompts greedily with a compressed GenAI-builder export, on the CPU or on CUDA.
using System.Text.Json.Nodes;
using GenerationLoop;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.Tokenizers;
using OrtZipServ;

const int NewTokens = 32;

bool cuda = args.Contains("--cuda");
if (args.Where(argument => argument != "--cuda").ToArray() is not [string folder, .. { Length: > 0 } prompts])
{
    Console.Error.WriteLine("Usage: GenerationLoop MODEL_FOLDER PROMPT... [--cuda]");
    return 2;
}

JsonNode config = JsonNode.Parse(File.ReadAllText(Path.Combine(folder, "genai_config.json")))!["model"]!;
JsonNode end = config["eos_token_id"]!;
int[] endTokens = end is JsonArray several ? [.. several.GetValues<int>()] : [(int)end];
Tokenizer tokenizer = Tokenizers.Load(folder);

using SessionOptions options = cuda ? SessionOptions.MakeSessionOptionWithCudaProvider() : new SessionOptions();
options.RegisterZipServ();
using var session = new InferenceSession(Path.Combine(folder, (string)config["decoder"]!["filename"]!), options);
using var decoder = new BatchDecoder(session, prompts.Length, (int)config["decoder"]!["head_size"]!, cuda);

List<int>[] answers = [.. prompts.Select(_ => new List<int>())];
int[][] input = [.. prompts.Select(prompt => tokenizer.EncodeToIds(prompt).ToArray())];
for (int step = 0; step < NewTokens && !answers.All(answer => answer.Any(endTokens.Contains)); step++)
{
    // The first step reads the prompts; each later one reads the token before it.
    input = [.. decoder.Next(input).Select(token => new[] { token })];
    foreach ((List<int> answer, int[] token) in answers.Zip(input))
    {
        answer.AddRange(token);
    }
}

foreach ((string prompt, List<int> answer) in prompts.Zip(answers))
{
    Console.WriteLine(prompt + tokenizer.Decode(answer.TakeWhile(token => !endTokens.Contains(token))));
}

return 0;
